"""Standard problems, built without gmsh."""

import numpy as np

import swe_fenicsx as swe

TIDE = swe.exact.AnnulusTide()


def annulus_mesh(rings, spokes, *, quadrilaterals=False, curved=False):
    """`rings` by `spokes` nodes; the open sea is the boundary "east"."""
    width = TIDE.outer_radius - TIDE.inner_radius
    grid = swe.Mesh.rectangle(
        width, np.pi / 2, rings - 1, spokes - 1, quadrilaterals=quadrilaterals
    )
    r0 = TIDE.inner_radius
    return grid.mapped(lambda r, a: ((r0 + r) * np.cos(a), (r0 + r) * np.sin(a)), curved=curved)


def annulus_problem(mesh, *, step=None, periods=2, tide=TIDE):
    """Lynch and Gray's linear tide, started from the exact solution."""
    m2 = swe.Constituent(swe.Harmonic("M2", tide.frequency), tide.amplitude)
    return swe.Problem(
        mesh,
        swe.Physics(depth=tide.depth, friction=swe.LinearFriction(tide.friction), linear=True),
        {"east": swe.Elevation(swe.Tide([m2]))},
        swe.Clock(periods * tide.period, step),
        initial_state(tide),
    )


def initial_state(exact):
    velocity = lambda x, y: exact.velocity(x, y)[0], lambda x, y: exact.velocity(x, y)[1]
    return swe.Initial(exact.elevation, velocity)


def elevation(simulation):
    """In input order, on rank 0."""
    return simulation.domain.node_order.gather(simulation.snapshot.elevation)


def elevation_error(simulation, exact):
    """The RMS error at the nodes, over the RMS of the exact elevation."""
    truth = exact.elevation(*simulation.problem.mesh.nodes.T, simulation.time)
    return np.linalg.norm(elevation(simulation) - truth) / np.linalg.norm(truth)


def orders(errors):
    """The orders of convergence between successive halvings."""
    errors = np.asarray(errors)
    return np.log2(errors[:-1] / errors[1:])
