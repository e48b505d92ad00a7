"""What earlier releases wrote, made by scripts/make_fixtures.py."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import swe_fenicsx as swe
from swe_fenicsx.io.netcdf import FORMAT_VERSION

FIXTURES = Path(__file__).parents[2] / "fixtures"
EVERY_VERSION = pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))


def seiche(x, t):
    return 0.1 * np.cos(np.pi * x / 4000) * np.cos(np.pi * np.sqrt(9.81 * 5) * t / 4000)


def assert_is_the_seiche(folder, times):
    with swe.open_result(folder) as result:
        assert list(result.time) == times
        np.testing.assert_allclose(result.zeta, seiche(result.node_x, result.time).T, atol=0.01)
        pier = result.station_zeta.sel(station="pier")
        np.testing.assert_allclose(pier, seiche(1200, result.station_time), atol=0.01)


@EVERY_VERSION
def test_an_old_result_opens(version):
    assert_is_the_seiche(FIXTURES / f"format-{version}" / "result", [0, 150, 300])


@EVERY_VERSION
def test_an_old_checkpoint_restarts(version, tmp_path):
    folder = shutil.copytree(FIXTURES / f"format-{version}", tmp_path / "old")
    swe.run(folder / "case.toml", folder / "result", overrides=["time.duration=600"], restart=True)
    assert_is_the_seiche(folder / "result", [0, 150, 300, 450, 600])
