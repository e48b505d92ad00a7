from dataclasses import replace

import numpy as np
import pytest
import ufl

import swe_fenicsx as swe
from support.problems import TIDE, annulus_mesh, annulus_problem, elevation_error

FLOW = swe.Manufactured(
    "0.3 * sin(x / 400 + y / 700 - t / 60)",
    ("0.5 * sin(x / 500) * cos(t / 80)", "0.4 * sin(pi * y / 1000) * cos(x / 300 - t / 70)"),
)


def bay(n, **physics):
    """Open to the east."""
    mesh, clock = swe.Mesh.rectangle(1000, 1000, n, n), swe.Clock(150, 30 / n, ramp=500)
    return swe.Problem(mesh, swe.Physics(depth=4, **physics), {"east": swe.Elevation()}, clock)


def test_table_against_an_exact_solution():
    problems = [
        annulus_problem(annulus_mesh(n + 1, n + 1), step=TIDE.period / (10 * n), periods=1)
        for n in (6, 12)
    ]
    table = swe.convergence(problems, TIDE, "primitive")
    simulation = swe.Simulation(problems[0], "primitive")
    simulation.run()
    size = np.sqrt(np.mean(TIDE.elevation(*problems[0].mesh.nodes.T) ** 2))
    assert table.elevation_error[0] == pytest.approx(size * elevation_error(simulation, TIDE))
    assert list(table.nodes) == [49, 169]
    halving = np.log2(table.elevation_error[0] / table.elevation_error[1])
    assert table.elevation_order == pytest.approx([halving], rel=0.01)
    assert f"{table.elevation_order[0]:.2f}" in str(table).splitlines()[2]


def test_on_one_mesh_the_order_is_that_in_time():
    mesh = annulus_mesh(13, 13)
    problems = [annulus_problem(mesh, step=TIDE.period / n, periods=1) for n in (40, 80)]
    table = swe.convergence(problems, TIDE, "primitive", {"theta": 1})
    assert table.elevation_order == pytest.approx([1], abs=0.2)


def test_manufactured_with_an_open_boundary_and_a_users_own_term_and_source():
    def drag(flow, v):
        return 0.01 * ufl.dot(flow.u, v) * flow.dx

    own = {"terms": [drag], "sources": [lambda flow: -0.01 * flow.eta], "linear": True}
    table = swe.convergence([bay(6, **own), bay(12, **own)], FLOW, "quasi-bubble")
    assert table.elevation_order[0] > 1.8, f"\n{table}"
    assert table.elevation_error[1] < 0.003, f"\n{table}"


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (bay(2, viscosity=swe.Smagorinsky()), "depends on the mesh"),
        (replace(bay(2), boundaries={"east": swe.Radiation()}), "gives no data"),
        (replace(bay(2), time=swe.Clock()), "no duration"),
    ],
)
def test_refusals(problem, message):
    with pytest.raises(swe.InputError, match=message):
        swe.convergence([problem], FLOW, "primitive")


def test_a_solution_must_be_smooth():
    with pytest.raises(swe.InputError, match='calls "max"'):
        swe.Manufactured("max(x, 0)", ("0", "0"))
    with pytest.raises(swe.InputError, match="not smooth"):
        swe.Manufactured("1 + (x > 500)", ("0", "0"))


def test_formulas_may_be_constant():
    still = swe.Manufactured("0.2 + t / 1000", ("0", "0"))
    table = swe.convergence([bay(2, linear=True)], still, "primitive")
    assert table.elevation_error[0] < 1e-12
