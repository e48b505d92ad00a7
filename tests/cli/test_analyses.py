"""swe tide, modes, steady, harbour and surge, with their files and pictures."""

from pathlib import Path

import numpy as np
import pytest

import swe_fenicsx as swe
from support.basins import misfit
from swe_fenicsx.cli import main
from swe_fenicsx.io.results.folder import read_summary

ROOT = Path(__file__).parents[2]
CELERITY, LENGTH, M2 = np.sqrt(9.81 * 40), 1e5, 1.405189e-4
GULF = f"""
[mesh]
file = "{ROOT}/meshes/gulf.geo"
parameters = {{ length = 1e5, width = 2e4, size = 5e3 }}
[physics]
depth = 40
linear = true
[weather]
stress = [0.1, 0]
[boundary.ocean]
type = "tide"
constituents = [{{ name = "M2", amplitude = 0.5, phase = 40 }}]
[output]
stations = {{ head = [1e5, 7e3] }}
"""
SET_UP = 0.1 / 1025 * LENGTH / CELERITY**2
HEAD_TIDE = 0.5 / np.cos(M2 * LENGTH / CELERITY)


@pytest.fixture(scope="module")
def gulf(tmp_path_factory):
    """It has no [time] and no [solver]."""
    (path := tmp_path_factory.mktemp("case") / "gulf.toml").write_text(GULF)
    return str(path)


def pictures(folder, *names):
    assert main(["plot", str(folder), *names]) == 0
    return {path.stem for path in folder.glob("*.png")}


def test_tide(gulf, tmp_path, capsys):
    assert main(["tide", gulf, "-o", str(tmp_path)]) == 0
    assert "leaves out: wind" in capsys.readouterr().err
    with swe.open_result(tmp_path) as result:
        standing = HEAD_TIDE * np.cos(M2 * (LENGTH - result.node_x.values) / CELERITY)
        assert result.zeta_amplitude.sel(constituent="M2").values == pytest.approx(standing, 1e-3)
        assert result.zeta_phase.values == pytest.approx(40)
        assert result.station_zeta_amplitude.item() == pytest.approx(HEAD_TIDE, 1e-3)
        assert (result.status, result.analysis) == ("completed", "tide")
    assert pictures(tmp_path) == {"cotidal-M2", "ellipses-M2"}


def test_check_describes_a_case_that_has_no_time(gulf, capsys):
    # A shore of zero depth suits the analyses, though no linear run could take it.
    assert main(["check", gulf, "--set", "physics.depth=40 * (1 - x / 1e5)"]) == 0
    report = capsys.readouterr().out
    assert "0 to 40 m" in report and "ocean: tide" in report and "need time.duration" in report


@pytest.mark.parametrize(
    "command", [["check"], ["tide"], ["run", "--set", "time.duration=60"]], ids=lambda c: c[0]
)
@pytest.mark.parametrize(("right", "wrong"), [("[1e5, 7e3]", "[7e3, 1e5]"), ("h = 40", "h = -40")])
def test_faults_found_after_reading_name_their_line(
    tmp_path, monkeypatch, capsys, command, right, wrong
):
    monkeypatch.chdir(tmp_path)
    Path("gulf.toml").write_text(GULF.replace(right, wrong))
    assert main([*command, "gulf.toml"]) == 2
    line = GULF[: GULF.index(right)].count("\n") + 1
    assert f"Error: gulf.toml:{line}: " in capsys.readouterr().err


def test_an_analysis_says_that_it_leaves_out_settling():
    mesh = swe.Mesh.rectangle(4000, 1000, 4, 2)
    name = next(iter(mesh.boundaries))
    river = {name: swe.Radiation(settling=3600)}
    modes = swe.solve_modes(swe.Problem(mesh, swe.Physics(depth=5), boundaries=river), {"count": 1})
    assert any(name in words and "settles" in words for words in modes.figures["left_out"])


def test_a_run_starts_from_the_tide_in_spite_of_its_ramp(gulf, tmp_path):
    settings = ["initial.tide=true", 'time.duration="2 h"', 'time.ramp="1 d"', "weather=none"]
    swe.run(gulf, tmp_path, overrides=settings, step=100, quiet=True)
    with swe.open_result(tmp_path) as result:
        truth = HEAD_TIDE * np.cos(M2 * result.station_time.values - np.radians(40))
        assert misfit(result.station_zeta.values[:, 0], truth) < 0.005


def test_modes(gulf, tmp_path):
    assert main(["modes", gulf, "-o", str(tmp_path), "-n", "2"]) == 0
    quarter_wave = np.pi / 2 * CELERITY / LENGTH
    with swe.open_result(tmp_path) as result:
        assert result.frequency.values == pytest.approx(quarter_wave * np.array([1, 3]), 1e-4)
        shape = np.sin(np.pi / 2 * result.node_x.values / LENGTH)
        assert result.zeta_amplitude.sel(mode=1).values == pytest.approx(shape, abs=1e-3)
    assert pictures(tmp_path) == {"modes"}
    assert (
        main(["modes", gulf, "-o", str(tmp_path), "-n", "1", "--near", "1 h", "--overwrite"]) == 0
    )
    assert read_summary(tmp_path)["frequencies"] == pytest.approx([5 * quarter_wave], 1e-4)


def test_steady(gulf, tmp_path):
    assert main(["steady", gulf, "-o", str(tmp_path)]) == 0
    with swe.open_result(tmp_path) as result:
        assert result.zeta.values == pytest.approx(1.5 * SET_UP * result.node_x.values / LENGTH)
        assert result.u_level.sel(level=0).values == pytest.approx(0.1 / 1025 * 40 / (4 * 0.01))
    assert pictures(tmp_path, "--field", "set-up") == {"set-up"}


def test_surge(gulf, tmp_path):
    half_period = 2 * LENGTH / CELERITY
    settings = "--set", f"time.duration={half_period}", "--set", f"output.every={half_period / 4}"
    assert main(["surge", gulf, "-o", str(tmp_path), *settings]) == 0
    with swe.open_result(tmp_path) as result:
        rise = result.station_zeta.values[:, 0] / SET_UP
        assert rise == pytest.approx([0, 0.5, 1, 1.5, 2], abs=0.06)
        assert result.zeta_max.max() == result.zeta.max()
    assert pictures(tmp_path, "--field", "peak-elevation") == {"peak-elevation"}


def test_harbour(tmp_path):
    case = str(ROOT / "demos" / "harbour" / "case.toml")
    assert main(["harbour", case, "-o", str(tmp_path), "--set", "solver.harbour.count=3"]) == 0
    table = np.genfromtxt(tmp_path / "response.csv", delimiter=",", names=True)
    assert table["period"][[0, -1]] == pytest.approx([70, 1200])
    assert table["amplification_head"][-1] == pytest.approx(2 / np.cos(0.529 * 1.14), 0.02)
    with swe.open_result(tmp_path) as result:
        assert result.zeta_amplitude.max("node").values == pytest.approx(table["greatest"])
    assert pictures(tmp_path) == {"response", "amplification"}


@pytest.mark.parametrize(
    ("command", "setting", "words"),
    [
        ("modes", 'solver.modes.near="soon"', "Give seconds"),
        ("steady", "solver.steady.eddy_viscosity=0", "eddy_viscosity"),
        ("steady", 'solver.steady.eddy_viscosity="-x"', "falls to"),
        ("surge", "solver.surge.modes=4", "time.duration"),
        ("tide", "output.stations.head=[5e5, 0]", "outside the mesh"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(gulf, tmp_path, capsys, command, setting, words):
    assert main([command, gulf, "-o", str(tmp_path / "out"), "--set", setting]) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
