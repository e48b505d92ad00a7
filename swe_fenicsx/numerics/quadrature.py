"""The quadrature rules that make a mass matrix diagonal."""

import numpy as np

from swe_fenicsx.domain.metric import TrueMeasure


def at_vertices(dx: TrueMeasure) -> TrueMeasure:
    """The rule that lumps a P1 mass matrix."""
    return dx(metadata={"quadrature_rule": "vertex", "quadrature_degree": 1})


def at_midpoints(dx: TrueMeasure) -> TrueMeasure:
    """The rule of degree 2 whose points are the P1NC element's own."""
    points, weights = (1 - np.eye(3)[:, 1:]) / 2, np.full(3, 1 / 6)
    rule = {"quadrature_points": points, "quadrature_weights": weights}
    return dx(metadata={"quadrature_rule": "custom", **rule})
