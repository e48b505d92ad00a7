"""The default solver: semi-implicit, semi-Lagrangian P1NC-P1 with wetting and drying."""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from swe_fenicsx.forcing.boundaries import Discharge, Elevation, Radiation, Wall
from swe_fenicsx.formulations.base import Snapshot
from swe_fenicsx.formulations.p1nc_p1 import P1NCP1, operators, shore
from swe_fenicsx.numerics import momentum, reconstruction
from swe_fenicsx.numerics.added_terms import AddedTerms
from swe_fenicsx.numerics.assembly import Load
from swe_fenicsx.numerics.drying import SurfaceSolver
from swe_fenicsx.numerics.kernel import as_complex
from swe_fenicsx.numerics.mixing import Mixing
from swe_fenicsx.numerics.model import Model
from swe_fenicsx.numerics.profile import phase
from swe_fenicsx.numerics.timescales import Timescale, shortest_period
from swe_fenicsx.numerics.trajectories import Trajectories
from swe_fenicsx.numerics.triangulation import Triangulation
from swe_fenicsx.physics import terms
from swe_fenicsx.domain.projection import EARTH_RADIUS
import os


class SemiImplicit(P1NCP1):
    def __init__(self, model: Model, options: Any) -> None:
        super().__init__(model, options)
        domain, boundary, physics = model.domain, model.boundary, model.physics
        self.mesh = mesh = Triangulation(domain)
        self.tables = t = mesh.tables
        self.h = model.depth.x.array
        self.g = physics.gravity
        self.finite = physics.has_finite_amplitude
        V = fem.functionspace(domain.mesh, ("CR", 1, (2,)))
        self.velocity, self.elevation, self.rate = fem.Function(V), fem.Function(domain.P1), fem.Function(domain.P1)
        self.drift = fem.Function(model.vector_space)
        self.last = np.zeros(1)
        self.u, self.eta = as_complex(self.velocity), self.elevation.x.array
        self.eta[:] = model.initial_elevation.x.array
        if self.finite:
            np.maximum(self.eta, -self.h, out=self.eta)
        self.u[:] = model.initial_velocity(mesh.P1NC).view(complex)[:, 0]
        nv, ne = len(self.eta), len(self.u)
        self.area = mesh.sum_at_vertices(np.bincount(t.vertices[: t.owned_cells].ravel(), np.repeat(t.area[: t.owned_cells] / 3, 3), nv))
        wall = np.zeros(ne, complex)
        closed = boundary.dofs(mesh.P1NC, Wall, Discharge)
        n = -t.slope[t.cells[closed, 0], t.sides[closed, 0]]
        wall[closed] = n / abs(n)
        self.u -= wall * (self.u * wall.conj()).real
        self.river = boundary.dofs(mesh.P1NC, Discharge)
        is_open = np.zeros(ne, bool)
        is_open[boundary.dofs(mesh.P1NC, Elevation, Radiation, Discharge)] = True
        self.fixed = np.zeros(nv, bool)
        self.given = boundary.dofs(domain.P1, Elevation)
        self.fixed[self.given] = True
        q = ufl.TestFunction(domain.P1)
        self.width = {k: Load(q * boundary.ds(k))().copy() for k in (Discharge, Radiation) if boundary.has(k)}
        zero = np.zeros(ne)
        self.friction = model.friction
        if model.friction:
            from dataclasses import replace
            self.friction = replace(model.friction, coefficient=mesh.at_edges(model.friction.coefficient.x.array))
        curv = zero
        if domain.metric.spherical and physics.has_advection:
            curv = np.tan(mesh.at_edges(domain.points[:, 1]) / EARTH_RADIUS) / EARTH_RADIUS
        self.law = momentum.Resistance(zero + (self.friction.linear_rate() if self.friction else 0), zero, zero if model.coriolis is None else mesh.at_edges(model.coriolis.x.array), curv, wall)
        size = np.sqrt(t.area[t.cells[:, 0]] + t.area[np.where(t.cells[:, 1] < 0, t.cells[:, 0], t.cells[:, 1])])
        self.reach = physics.has_advection / size
        self.recon = reconstruction.Reconstruction(mesh)
        self.paths = Trajectories(mesh, is_open)
        self.mixing = Mixing(model, mesh, wall) if model.viscosity is not None else None
        self.added = AddedTerms(model, domain.P1) if physics.terms or physics.sources else None
        self.solver = SurfaceSolver(domain.P1.dofmap.index_map, self.area, t.ends[: t.owned_edges], self.fixed, float(os.environ.get("TOL", 1e-7)))
        self.period = shortest_period(model)
        self.restored(0.0)
        self.u[~self.active] = 0
        self.restored(0.0)

    def choose_step(self) -> Timescale:
        return Timescale(self.period.seconds / 72, self.period.reason)

    def restored(self, t: float) -> None:
        self.model.update(t, self.eta)
        self._survey()
        self._settle()

    def _survey(self) -> None:
        if self.finite:
            self.conducts, self.smooth, self.shore = shore.survey(self.tables, self.eta, self.h, self.model.dry_depth)
            self.mesh.share_edges(self.shore)
        else:
            self.conducts = self.smooth = np.ones(len(self.tables.area), bool)
            self.shore = np.zeros(len(self.u))
        self.mass = self.mesh.share_edges(operators.edge_mass(self.tables, self.conducts))
        self.active = self.mass > 0

    def _settle(self) -> None:
        self.recon.set_wet(self.conducts, self.smooth)
        self.at_vertices = self.recon.at_vertices(self.u[:, None])[:, 0]

    def _force(self, H: np.ndarray, slope: np.ndarray, u: np.ndarray, eta: np.ndarray):
        model, law = self.model, self.law
        force = -self.g * slope
        if model.head is not None:
            force -= self.g * operators.gradient(self.tables, self.conducts, self.mass, model.head.x.array)
        if model.stress is not None:
            exposure = terms.wind_exposure(H, model.dry_depth) if self.finite else 1
            force += self.mesh.at_edges(as_complex(model.stress)) * (exposure / H)
        if model.physics.terms:
            extra, rate = self.added.force(u, eta)
            force += extra
            law = law._replace(linear=law.linear + rate)
        return force, law

    def _supply(self, u, eta, H):
        b, supply = self.model.boundary, np.zeros(len(self.eta))
        if Discharge in self.width:
            supply += self.width[Discharge] * b.inflow.x.array
        if Radiation in self.width:
            supply += self.width[Radiation] * (b.outside_inflow.x.array - terms.radiated_flux(self.eta, b.elevation.x.array, H, self.g))
        if self.model.physics.sources:
            supply += self.added.supply(u, eta)
        return supply

    def advance(self, t: float, dt: float) -> float:
        model, mesh, tables, u, eta = self.model, self.mesh, self.tables, self.u, self.eta
        conducts, rate = self.conducts, self.rate.x.array
        least = self.options.theta or 0.5 + min(0.05, np.pi * dt / self.period.seconds)
        with phase("depth"):
            theta = momentum.implicitness(u, self.reach, self.shore, least, dt)
            Hn = self.h + eta if self.finite else self.h
            H = shore.flow_depth(tables, Hn, rate * self.finite, theta, dt, model.dry_depth / 2 * self.finite)
            if self.friction:
                self.law = self.law._replace(quadratic=self.friction.drag(H, self.g) / H)
        with phase("force"):
            slope = mesh.share_edges(operators.gradient(tables, conducts, self.mass, eta))
            force, law = self._force(H, slope, u, eta)
            carried = mesh.share_edges(momentum.accelerate(u, force, law, self.shore, theta, dt))
            Hm = np.maximum(Hn + self.finite * dt / 2 * rate, 0)
            supply = (1 - least) * dt * self._supply(u, eta, Hm)
        if self.mixing:
          with phase("viscosity"):
            carried[:, 0] += self.mixing.change(u + (1 - theta) * dt * carried[:, 1], H, conducts, dt)
        if model.physics.has_advection:
          with phase("advection"):
            at_vertices = self.recon.at_vertices(carried)
            drift = self.at_vertices + dt / 2 * as_complex(self.drift)
            carried = self.paths.upstream(drift, conducts, dt, lambda c, p, carried=carried: reconstruction.interpolate(tables, at_vertices, carried, c, p))
        with phase("forcing"):
            model.update(t + dt, eta)
        with phase("force"):
            new = u
            for _ in range(2 if model.physics.terms else 1):
                force, law = self._force(H, slope, new, eta + dt * rate)
                new, response = momentum.predict(carried, force, law, self.active, theta, dt)
                mesh.share_edges(new), mesh.share_edges(response)
            if len(self.river):
                r = self.river
                new[r] -= law.wall[r] * mesh.at_edges(model.boundary.inflow.x.array)[r] / H[r] * self.active[r]
        with phase("continuity"):
            weight = self.g * dt * theta * H * response
            spread = self.shore * weight
            flux = dt * H * (u + theta * (new - u)) + spread * slope
            supply += least * dt * self._supply(new, eta + dt * rate, Hm)
            if self.finite:
                supply[(Hn < model.dry_depth) & (supply < 0)] = 0
            own = model.domain.owned_vertices
            inflow = supply[:own].sum()
            supply += mesh.sum_at_vertices(operators.convergence(tables, conducts, flux, spread, eta))
            storage = least * dt * self.width.get(Radiation, 0) * np.sqrt(self.g * Hm)
            rise = dt * rate
            level = model.boundary.elevation.x.array[self.given]
            rise[self.given] = (np.maximum(level, -self.h[self.given]) if self.finite else level) - eta[self.given]
            links = operators.conductance(tables, conducts, weight)
        with phase("solve"):
            inflow += self.solver.solve(Hn if self.finite else None, storage, links, supply, rise)
            inflow -= storage[:own] @ rise[:own]
        with phase("update"):
            push = self.g * response * operators.gradient(tables, conducts, self.mass, rise)
            u[:] = new - push + law.wall * (push * law.wall.conj()).real
            if self.finite:
                np.maximum(rise, -Hn, out=rise)
            eta += rise
            rate[:] = rise / dt
            before, was_wet, was_active = self.at_vertices, self.recon.wet_area > 0, self.active
            if self.finite:
                self._survey()
                shore.flood(tables, self.conducts, was_active, was_wet, before, law.wall, u)
            mesh.share_edges(u)
            self._settle()
            as_complex(self.drift)[:] = (self.at_vertices - before) * ((was_wet & (self.recon.wet_area > 0)) / dt)
        return inflow

    def snapshot(self) -> Snapshot:
        H = self.h + self.eta if self.finite else self.h
        return Snapshot(self.eta, self.at_vertices.view(float).reshape(-1, 2), H > self.model.dry_depth * self.finite, H)

    def volume(self) -> float:
        own = self.model.domain.owned_vertices
        return self.model.comm.allreduce(self.area[:own] @ (self.h + self.eta)[:own])

    def state(self) -> dict[str, fem.Function | np.ndarray]:
        return {"velocity": self.velocity, "elevation": self.elevation, "elevation_rate": self.rate, "velocity_rate": self.drift}
