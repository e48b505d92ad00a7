"""Element pairs as a user would define them."""

import runpy
from pathlib import Path

from basix.ufl import element
from ufl import avg, dot, jump

import swe_fenicsx as swe

DEMOS = Path(__file__).parents[2] / "demos"
P1DGP2 = runpy.run_path(str(DEMOS / "new-formulation" / "demo.py"))["P1DGP2"]


class RaviartThomas(swe.WeakFormulation):
    """Dofs that change sign with a side's direction, and an elevation that jumps."""

    name = "raviart-thomas"

    @classmethod
    def elements(cls, cell, options):
        return element("RT", cell, 1), element("DG", cell, 0)

    @classmethod
    def residual(cls, flow, v, q, options):
        n = flow.metric.n
        sides = dot(avg(flow.H * flow.u), jump(q, n)) - flow.g * dot(avg(v), jump(flow.eta, n))
        return swe.terms.momentum(flow, v) + swe.terms.continuity(flow, q) + sides * flow.metric.dS
