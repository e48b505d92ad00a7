"""Round meshes and lakes for the linear analyses, built without gmsh."""

import numpy as np

import swe_fenicsx as swe
from swe_fenicsx.verification.problems import disk as disk
from swe_fenicsx.verification.problems import rings as rings


def without_cells(mesh, unwanted):
    """`unwanted(x, y)` is asked at the centroids. The nodes that no cell uses are dropped."""
    cells = mesh.cells[~unwanted(*mesh.nodes[mesh.cells].mean(axis=1).T)]
    used, renumbered = np.unique(cells, return_inverse=True)
    kept = {name: e[np.isin(e, used).all(axis=1)] for name, e in mesh.boundaries.items()}
    boundaries = {name: np.searchsorted(used, edges) for name, edges in kept.items()}
    return swe.Mesh(mesh.nodes[used], renumbered.reshape(cells.shape), boundaries)


def lake_with_island(cells=10):
    """60 km by 30 km, with a square island."""
    mesh = swe.Mesh.rectangle(6e4, 3e4, 2 * cells, cells)
    return without_cells(mesh, lambda x, y: (abs(x - 2.4e4) < 6e3) & (abs(y - 1.5e4) < 3e3))


def misfit(values, truth):
    """The RMS error over the RMS of the truth."""
    return np.linalg.norm(values - truth) / np.linalg.norm(truth)
