"""A new element pair, P1DG-P2, from its spaces and its residual."""

from pathlib import Path

from basix.ufl import element
from mpi4py import MPI
from ufl import avg, dot, jump

import swe_fenicsx as swe
from swe_fenicsx import terms


class P1DGP2(swe.WeakFormulation):
    """Discontinuous linear velocity and continuous quadratic elevation."""

    name = "p1dg-p2"

    @classmethod
    def elements(cls, cell, options):
        return element("DG", cell, 1, shape=(2,)), element("Lagrange", cell, 2)

    @classmethod
    def residual(cls, flow, v, q, options):
        form = terms.momentum(flow, v) + terms.continuity(flow, q)
        if flow.advective:  # momentum crosses each side from upwind
            across = dot(avg(flow.u), flow.metric.n("+"))
            form += dot(jump(flow.u), abs(across) / 2 * jump(v) - across * avg(v)) * flow.metric.dS
        return form


def main(folder: Path, quick: bool = False) -> None:
    river = swe.Problem(
        swe.Mesh.rectangle(20e3, 2e3, *((10, 2) if quick else (60, 6))),
        swe.Physics(depth="5 + x / 4e3", friction=swe.ManningFriction(0.025)),
        {"west": swe.Discharge(2000), "east": swe.Elevation(swe.Tide([swe.Constituent("M2", 1)]))},
        swe.Clock(duration=(4 if quick else 36) * 3600, ramp=6 * 3600),
    )
    case = swe.Case(river, swe.Output(every=3600, stations={"quay": (2e3, 1e3)}))
    summary = swe.run(case, folder, formulation=P1DGP2, overwrite=True)

    relation = swe.Dispersion(P1DGP2)
    compared = {"P1DG-P2": relation, "quasi-bubble": swe.Dispersion("quasi-bubble")}
    swe.plot.dispersion_curves(compared, folder / "dispersion.png")
    if MPI.COMM_WORLD.rank == 0:
        print(f"Volume error: {summary['volume_error']:.1e}\nDispersion: {relation.verdict}")
