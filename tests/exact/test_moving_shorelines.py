import numpy as np
import pytest

from swe_fenicsx import exact

GENERAL = exact.EllipticBasin(
    current=(0.3, -0.2),
    shear=((1e-5, -2e-5), (5e-6, 4e-6)),
    level=1.0,
    slope=(2e-5, -1e-5),
    curvature=(-1e-9, 4e-10, 6e-10),
    friction=2e-5,
)
X, Y = np.random.default_rng(0).uniform(-4e4, 4e4, (2, 50))


def derivative(function, spacing):
    """At zero, to sixth order."""
    weights = zip((1, 2, 3), (3 / 4, -3 / 20, 1 / 60), strict=True)
    return sum(w * (function(k * spacing) - function(-k * spacing)) for k, w in weights) / spacing


@pytest.mark.parametrize("t", [1000.0, 31_000.0])
@pytest.mark.parametrize(
    "solution",
    [
        exact.ThackerPlanar(),
        exact.ThackerPlanar(8000, coriolis=-2e-4, radius=8e4, central_depth=30, gravity=9.0),
        exact.ThackerCurved(),
        exact.ThackerCurved(30, coriolis=0),
        exact.ThackerCanal(),
        exact.SampsonBowl(),
        exact.FloodWave(),
        exact.FloodWave(coriolis=0),
        GENERAL,
    ],
    ids=lambda solution: type(solution).__name__,
)
def test_the_full_equations_hold(solution, t):
    def fields(x, y, t):
        eta, (u, v) = solution.elevation(x, y, t), solution.velocity(x, y, t)
        H = solution.depth(x, y) + eta
        return np.array([eta, u, v, H * u, H * v])

    _, u, v, *_ = fields(X, Y, t)
    d_dt = derivative(lambda step: fields(X, Y, t + step), 10)
    d_dx = derivative(lambda step: fields(X + step, Y, t), 1000)
    d_dy = derivative(lambda step: fields(X, Y + step, t), 1000)
    g, f, tau = solution.gravity, getattr(solution, "coriolis", 0), getattr(solution, "friction", 0)
    equations = [
        [d_dt[0], d_dx[3], d_dy[4]],
        [d_dt[1], u * d_dx[1], v * d_dy[1], -f * v, tau * u, g * d_dx[0]],
        [d_dt[2], u * d_dx[2], v * d_dy[2], f * u, tau * v, g * d_dy[0]],
    ]
    for terms in equations:
        assert abs(np.sum(terms, axis=0)).max() <= 1e-9 * np.abs(terms).max() + 1e-16


@pytest.mark.parametrize(
    ("solution", "expected"),
    [
        (exact.ThackerPlanar(2500), (-0.58957788, -1.09018188, 0.78121439)),
        (exact.ThackerCurved(5), (0.49288340, 0.39438705, 2.23526977)),
        (exact.ThackerCanal(2500), (-0.49796574, -0.22466487, 1.29751490)),
        (exact.SampsonBowl(2, 1e-4), (0.81052787, 0, -2.60590797)),
        (exact.FloodWave(5), (0.30066451, 0.17941186, 4.31402402)),
        (exact.FloodWave(5, coriolis=0), (0.29144096, 0.19429398, 4.31399427)),
    ],
)
def test_values_computed_to_forty_digits(solution, expected):
    place = 30000.0, 20000.0, 1000.0
    found = *solution.velocity(*place), solution.elevation(*place)
    assert found == pytest.approx(expected, abs=1e-8)


def test_periods():
    assert exact.ThackerPlanar().period == pytest.approx(12673.9015, abs=1e-4)
    assert exact.ThackerCurved().period == pytest.approx(7047.75728, abs=1e-5)


def test_the_twelve_equations_hold_the_curved_solution():
    curved = exact.ThackerCurved(30)
    bend, spin = -2 * 100 * (1.3**2 - 1) / 1e10, 1e-4 * 0.3 / 2
    general = exact.EllipticBasin(
        semi_axes=(1e5, 1e5), level=30, curvature=(bend, 0, bend), shear=((0, -spin), (spin, 0))
    )
    t = 5.3 * curved.period
    assert general.elevation(X, Y, t) == pytest.approx(curved.elevation(X, Y, t), abs=1e-8)


def test_an_overdamped_bowl_is_refused():
    with pytest.raises(ValueError, match="oscillates only"):
        exact.SampsonBowl(friction=1e-3)
