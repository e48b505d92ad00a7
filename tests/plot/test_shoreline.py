import numpy as np
import pytest

from swe_fenicsx import exact
from swe_fenicsx.plot.shoreline import water_line

AXIS = np.linspace(-1.2e5, 1.2e5, 200)


def test_the_exact_shoreline_is_where_thacker_puts_it():
    planar = exact.ThackerPlanar(5000)
    x, y = water_line(planar, planar.period / 4, AXIS, AXIS).T
    assert np.hypot(x, y + 5000) == pytest.approx(1e5, abs=5)


def test_the_two_shores_of_a_canal_are_not_joined():
    x, _ = water_line(exact.ThackerCanal(5000), 0, AXIS, AXIS).T
    assert np.isnan(x).sum() == 1
    assert abs(x[np.isfinite(x)] - 5000) == pytest.approx(1e5, abs=5)
