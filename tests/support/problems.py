"""The standard problems of `swe verify`, and measures of error."""

import numpy as np

from swe_fenicsx.verification.problems import TIDE as TIDE
from swe_fenicsx.verification.problems import annulus_mesh as annulus_mesh
from swe_fenicsx.verification.problems import annulus_problem as annulus_problem
from swe_fenicsx.verification.problems import initial_state as initial_state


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
