"""Round meshes and lakes for the linear analyses, built without gmsh."""

from dataclasses import replace

import numpy as np
from scipy.spatial import Delaunay

import swe_fenicsx as swe
from swe_fenicsx.domain.topology import outer_sides


def rings(radii, *, curved=False):
    """Nodes on these circles, about as far apart as they are; edges "outer" and "inner"."""
    circles = []
    for k, (r, gap) in enumerate(zip(radii, np.gradient(radii), strict=True)):
        count = max(round(2 * np.pi * r / gap), 1)
        circles.append(r * np.exp(2j * np.pi * (np.arange(count) / count + 0.01 * k * k)))
    z = np.concatenate(circles)
    nodes = np.column_stack([z.real, z.imag])
    cells = Delaunay(nodes).simplices
    mesh = swe.Mesh(nodes, cells[cells.max(axis=1) >= len(circles[0])]).anticlockwise()
    edge = outer_sides(mesh.cells, np.arange(len(z)))
    inner = edge[:, 0] < len(circles[0])
    mesh = replace(mesh, boundaries={"outer": edge[~inner], "inner": edge[inner]})
    if not curved:
        return mesh
    a, b = z[mesh.cells], z[np.roll(mesh.cells, -1, axis=1)]
    middle = (a + b) / 2
    on_edge = np.isclose(abs(a), abs(b)) & np.isclose(abs(a)[..., None], radii[[0, -1]]).any(-1)
    middle = np.where(on_edge, middle * abs(a) / abs(middle), middle)
    return replace(mesh, midpoints=np.stack([middle.real, middle.imag], axis=-1))


def disk(count, radius=1e5, *, curved=False):
    return rings(np.linspace(0, radius, count + 1), curved=curved)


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
