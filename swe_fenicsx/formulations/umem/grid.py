"""Finding the grid lines of a logically rectangular mesh, however it is numbered."""

import numpy as np

from swe_fenicsx.domain.mesh import Mesh
from swe_fenicsx.domain.topology import edge_keys, sides
from swe_fenicsx.errors import InputError
from swe_fenicsx.formulations import DEFAULT


def find_grid(mesh: Mesh) -> np.ndarray:
    """The node at each crossing (i, j) of the lines, with i and j running as x and y do."""
    directed = sides(mesh.cells).astype(np.int64)
    _, side, uses = np.unique(edge_keys(directed), return_inverse=True, return_counts=True)
    outer = directed[uses[side] == 1]
    corners = _corners(mesh, outer)

    onward = dict(outer.tolist())
    line = [corners[0], onward[corners[0]]]
    while line[-1] not in corners:
        line.append(onward[line[-1]])

    keys = directed @ [len(mesh.nodes), 1]
    order = np.argsort(keys)
    keys, lines = keys[order], [np.array(line)]
    while True:
        # The cells to the left of one line have the next line as their far side.
        wanted = lines[-1][:-1] * len(mesh.nodes) + lines[-1][1:]
        found = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        if (keys[found] != wanted).any():
            break
        cell, start = np.divmod(order[found], 4)
        far_side = mesh.cells[cell, (start + 3) % 4], mesh.cells[cell[-1], (start[-1] + 2) % 4]
        lines.append(np.append(*far_side))

    grid = np.column_stack(lines)
    if missed := len(mesh.cells) - (grid.shape[0] - 1) * (grid.shape[1] - 1):
        raise _refusal(mesh, f"{missed} of its cells are not joined to the block with the corners")
    if min(grid.shape) < 3:
        raise InputError(
            "the mesh is one cell wide, and a nine-node element needs two.",
            "Refine it across.",
            mesh.source,
        )
    return grid


def _corners(mesh: Mesh, outer: np.ndarray) -> list[int]:
    """The four nodes that have one cell each, once all others are found to be regular."""
    meeting = np.bincount(mesh.cells.ravel(), minlength=len(mesh.nodes))
    on_edge = np.bincount(outer[:, 0], minlength=len(mesh.nodes))

    def place(faulty: np.ndarray) -> str:
        (x, y), others = mesh.nodes[faulty.argmax()], faulty.sum() - 1
        return f"({x:g}, {y:g})" + (f" and at {others} more" if others else "")

    if (faulty := on_edge > 1).any():
        raise _refusal(mesh, f"its edge touches itself at the node {place(faulty)}")
    if (faulty := (on_edge == 0) & (meeting != 4) & (meeting > 0)).any():
        count = meeting[faulty.argmax()]
        raise _refusal(mesh, f"{count} cells meet, not 4, at the inner node {place(faulty)}")
    if (faulty := (on_edge == 1) & (meeting > 2)).any():
        cause = f"its edge turns inward, as around an island or a bay, at the node {place(faulty)}"
        raise _refusal(mesh, cause)
    corners = np.flatnonzero(meeting == 1).tolist()
    if len(corners) != 4:
        shape = "is in several pieces" if corners else "is a closed ring"
        raise _refusal(mesh, f"it {shape}, with {len(corners)} corners instead of 4")
    return corners


def _refusal(mesh: Mesh, cause: str) -> InputError:
    return InputError(
        f"the mesh is not logically rectangular: {cause}.",
        f"Mesh one four-sided block with Transfinite Surface and Recombine, or use {DEFAULT}.",
        mesh.source,
    )
