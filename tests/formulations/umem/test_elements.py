"""The grid is found however it is numbered, and its elements differentiate as they should."""

import numpy as np
import pytest

import swe_fenicsx as swe
from support.problems import annulus_mesh, orders
from swe_fenicsx.domain.domain import Domain
from swe_fenicsx.formulations.umem.elements import Elements
from swe_fenicsx.formulations.umem.grid import find_grid


def block(nx, ny):
    return swe.Mesh.rectangle(nx, ny, nx, ny, quadrilaterals=True)


def test_derivatives_of_a_quadratic_are_exact_on_an_affine_grid():
    elements = Elements(Domain(block(5, 3).mapped(lambda x, y: (2 * x + 0.7 * y, y - 0.3 * x))))
    x, y = elements.domain.points.T
    f = 1 + 2 * x - y + 3 * x**2 - 4 * x * y + 0.5 * y**2
    assert elements.gradient(f) == pytest.approx(np.array([2 + 6 * x - 4 * y, -1 - 4 * x + y]))
    assert abs(elements.second_derivatives()(f).T - [[6, -4], [-4, 1]]).max() < 1e-11


def test_derivatives_converge_on_a_curved_grid():
    def errors(n):
        elements = Elements(Domain(annulus_mesh(n + 1, n + 1, quadrilaterals=True)))
        k = np.array([1.0, 2.0]) / 1e5
        phase = elements.domain.points @ k
        first = elements.gradient(np.sin(phase)) - k[:, None] * np.cos(phase)
        second = elements.second_derivatives()(np.sin(phase)) + np.outer(k, k)[..., None] * np.sin(
            phase
        )
        inner = (elements.position == 1).all(axis=0)
        return abs(first).max(), abs(second[..., inner]).max(), abs(second).max()

    # At the edge the element is off centre, which costs its second derivatives an order.
    assert orders([errors(32), errors(64)])[0] == pytest.approx([2, 2, 1], abs=0.2)


@pytest.mark.parametrize("seed", range(4))
def test_grid_lines_are_found_in_a_shuffled_mesh(seed):
    mesh, random = block(6, 3), np.random.default_rng(seed)
    order = random.permutation(len(mesh.nodes))
    cells = [np.roll(cell, random.integers(4)) for cell in np.argsort(order)[mesh.cells]]
    unused = [[50.0, 50.0]]
    shuffled = swe.Mesh(np.vstack([mesh.nodes[order], unused]), random.permutation(cells))
    points = shuffled.nodes[find_grid(shuffled)]
    assert sorted(points.shape[:2]) == [4, 7]
    along_i, along_j = np.diff(points, axis=0), np.diff(points, axis=1)
    assert (along_i == along_i[0, 0]).all()
    assert (along_j == along_j[0, 0]).all()
    assert np.linalg.det([along_i[0, 0], along_j[0, 0]]) == pytest.approx(1)


def without(mesh, cells):
    return swe.Mesh(mesh.nodes, np.delete(mesh.cells, cells, axis=0))


def ring():
    mesh = block(2, 8).mapped(
        lambda r, a: ((2 + r) * np.cos(a * np.pi / 4), (2 + r) * np.sin(a * np.pi / 4))
    )
    return swe.Mesh(mesh.nodes[:-3], mesh.cells % 24)


def three_around_a_node():
    nodes = np.array([[0, 0], [1, 0], [2, 0], [1.5, 1], [1, 2], [0.5, 1], [1, 0.7]])
    return swe.Mesh(nodes, np.array([[0, 1, 6, 5], [1, 2, 3, 6], [6, 3, 4, 5]]))


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        (block(3, 3).triangulated(), "not triangles"),
        (without(block(3, 3), [8]), r"turns inward.*\(2, 2\)"),
        (without(block(3, 3), [4]), r"island.*\(1, 1\) and at 3 more"),
        (without(block(2, 2), [1, 2]), r"touches itself.*\(1, 1\)"),
        (without(block(5, 2), [2, 7]), "several pieces"),
        (ring(), "closed ring"),
        (three_around_a_node(), r"3 cells meet, not 4, at the inner node \(1, 0.7\)"),
        (block(5, 1), "one cell wide"),
        (block(3, 3).mapped(lambda x, y: (x**3, y)), r"element at \(0, \d\) is folded"),
    ],
)
def test_other_meshes_are_refused_with_the_reason(mesh, message):
    with pytest.raises(swe.InputError, match=message):
        swe.Simulation(swe.Problem(mesh, swe.Physics(depth=1), time=swe.Clock(10)), "umem")
