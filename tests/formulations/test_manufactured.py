"""Each formulation converges to a manufactured flow, in which each term in turn is large."""

from dataclasses import replace

import pytest

import swe_fenicsx as swe

LENGTH, WIDTH = 1000.0, 800.0
PERIOD = 600.0
FORMULATIONS = {
    "p1nc-p1": ("p1nc-p1", {}),
    "gwce": ("gwce", {}),
    "quasi-bubble": ("quasi-bubble", {}),
    "primitive": ("primitive", {}),
    "primitive-p2": ("primitive", {"degree": 2}),
    "rt0-p0": ("rt0-p0", {}),
    "umem": ("umem", {}),
}
TERMS = {
    "linear": {},
    "advection": {"advection": True},
    "finite-amplitude": {"finite_amplitude": True},
    "coriolis": {"coriolis": 5e-3},
    "quadratic-friction": {"friction": swe.QuadraticFriction(0.05)},
    "manning-friction": {"friction": swe.ManningFriction(0.08), "finite_amplitude": True},
    "viscosity": {"viscosity": 20.0},
}
TERMS["all"] = {key: value for term in TERMS.values() for key, value in term.items()}


def basin(terms, geographic, quadrilaterals=False):
    """A solution, and problems on ever finer meshes, in a closed basin with a sloping bed.

    The geographic basin spans 30 degrees of latitude, with times and depths scaled to match.
    """
    scale = 4000 if geographic else 1
    x, y = ("(lon - 170) / 50", "(lat - 35) / 30") if geographic else ("x / 1000", "y / 800")
    period = PERIOD * scale
    phase = f"2 * pi * t / {period}"
    solution = swe.Manufactured(
        f"0.5 * cos(pi * {x}) * cos(pi * {y}) * cos({phase}) + 0.2 * sin(2 * {x} + {y} - {phase})",
        (
            f"0.8 * sin(pi * {x})**2 * (1 + cos(pi * {y}) / 2) * sin({phase} + 1)",
            f"0.6 * sin(pi * {y})**2 * cos(pi * {x}) * cos({phase})",
        ),
    )
    physics = swe.Physics(depth=f"3 + {x} - {y} / 2", linear=True, **{"coriolis": 0, **terms})
    if geographic:
        friction = physics.friction
        if friction:
            weaker = scale ** (0.5 if isinstance(friction, swe.ManningFriction) else 1)
            friction = replace(friction, coefficient=friction.coefficient / weaker)
        physics = replace(
            physics,
            coriolis=physics.coriolis / scale,
            friction=friction,
            viscosity=physics.viscosity and physics.viscosity * scale,
        )

    def problem(n):
        mesh = swe.Mesh.rectangle(LENGTH, WIDTH, n, n, quadrilaterals=quadrilaterals)
        if geographic:
            mesh = mesh.mapped(lambda x, y: (170 + 50 * x / LENGTH, 35 + 30 * y / WIDTH))
        clock = swe.Clock(0.4 * period, period / (15 * n))
        return swe.Problem(replace(mesh, geographic=geographic), physics, time=clock)

    return solution, problem


def least_orders(name, terms):
    """Of the elevation and the velocity."""
    if name.startswith("primitive") and "viscosity" in terms:
        return 0.9, 1.7  # viscosity feeds the spurious modes, most of all on coarse meshes
    if name == "rt0-p0":
        return 0.9, 0.9
    return 1.7, 1.25  # a velocity that comes from P1 slopes is first order at the wall's nodes


def cases():
    """All terms at once on the sphere show any fault; the others, run on request, say which."""
    for name in FORMULATIONS:
        for term in TERMS:
            for geographic in False, True:
                if geographic and term not in ("linear", "advection", "all"):
                    continue
                routine = geographic and term == "all" and name != "primitive-p2"
                yield pytest.param(
                    name,
                    term,
                    geographic,
                    id=f"{name}-{term}-{'sphere' if geographic else 'plane'}",
                    marks=() if routine else pytest.mark.validation,
                )


@pytest.mark.parametrize(("name", "term", "geographic"), list(cases()))
def test_order(name, term, geographic):
    solution, problem = basin(TERMS[term], geographic, quadrilaterals=name == "umem")
    table = swe.convergence([problem(8), problem(16)], solution, *FORMULATIONS[name])
    print(f"\n{name}, {term}, {geographic=}\n{table}")
    of_elevation, of_velocity = least_orders(name, TERMS[term])
    assert table.elevation_order[-1] > of_elevation, f"\n{table}"
    assert table.velocity_order[-1] > of_velocity, f"\n{table}"
    assert table.elevation_error[-1] < 0.01, f"\n{table}"
