from dataclasses import replace

import numpy as np
import pytest

import swe_fenicsx as swe
from support.mpi import on_ranks
from support.oscillators import FREQUENCY, PERIOD, Oscillators, shape
from swe_fenicsx.io.harmonics import read_harmonics

MESH = swe.Mesh.rectangle(1000, 500, 4, 2)
PROBLEM = swe.Problem(MESH, swe.Physics(depth=10), time=swe.Clock(3.3 * PERIOD))
TIDE = swe.Harmonic("tide", FREQUENCY, factor=0.8, argument=30)
OVERTIDE = swe.Harmonic("overtide", 2 * FREQUENCY)
STATIONS = {"pier": (130.0, 70.0), "buoy": (900.0, 410.0)}


class Flats(Oscillators):
    """The ground is dry while the oscillation would put the surface below it."""

    def snapshot(self):
        now = super().snapshot()
        return replace(now, wet=now.elevation + self.model.depth.x.array > 0)


def fitted(problem=PROBLEM, constituents=(TIDE, OVERTIDE), scheme=Oscillators, **window):
    simulation = swe.Simulation(problem, scheme)
    fit = swe.HarmonicFit(simulation, constituents, stations=STATIONS, **window)
    simulation.run(observers=[fit])
    return fit.at_nodes(), fit.at_stations()


def assert_exact(tide, x, y):
    """η = shape sin ωt and u = shape cos ωt, with the tide's f and V taken out."""
    assert tide.amplitude("tide") == pytest.approx(shape(x, y) / 0.8)
    assert tide.phase("tide") == pytest.approx(90 + 30)
    assert tide.velocity[0, :, 0] == pytest.approx(shape(x, y) / 0.8 * np.exp(-1j * np.pi / 6))
    assert tide.amplitude("overtide") == pytest.approx(0, abs=1e-12)
    assert tide.mean_elevation == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_tide_is_recovered_from_any_part_of_a_record(ranks):
    at_nodes, at_stations = fitted(start=123) if ranks == 1 else on_ranks(ranks, fitted)
    assert_exact(at_nodes, *MESH.nodes.T)
    assert_exact(at_stations, *np.transpose(list(STATIONS.values())))


def test_crowded_steps_do_not_outweigh_the_others():
    """The tide, which is not fitted, must cancel over whole periods."""
    simulation = swe.Simulation(replace(PROBLEM, time=swe.Clock(step=PERIOD)), Oscillators)
    fit = swe.HarmonicFit(simulation, [OVERTIDE])
    fit.start(simulation)
    for t in PERIOD * np.append(np.arange(1, 51) / 100, 0.5 + np.arange(1, 16) / 30):
        simulation.step(t)
        fit.after_step(simulation)
    assert abs(fit.at_nodes().mean_elevation / shape(*MESH.nodes.T)).max() < 0.005


def test_dry_ground_counts_as_its_bed():
    """On a bed at the datum, the sine loses its troughs: A/π + A/2 sin ωt - 2A/3π cos 2ωt."""
    problem = swe.Problem(
        MESH, swe.Physics(depth="where(x < 600, 0, -5)"), time=swe.Clock(3 * PERIOD, PERIOD / 120)
    )
    at_nodes, at_stations = fitted(problem, scheme=Flats)
    x, y = MESH.nodes.T
    flats, A = x < 600, shape(x, y)[x < 600]
    assert at_nodes.mean_elevation[flats] == pytest.approx(A / np.pi, rel=0.01)
    assert at_nodes.amplitude("tide")[flats] == pytest.approx(A / 2 / 0.8, rel=0.01)
    assert at_nodes.amplitude("overtide")[flats] == pytest.approx(2 * A / 3 / np.pi, rel=0.01)
    assert at_nodes.wet_fraction == pytest.approx(flats / 2, abs=0.02)
    assert np.isnan(at_nodes.elevation[:, ~flats]).all()
    pier = shape(*STATIONS["pier"]) / 2 / 0.8
    assert at_stations.amplitude("tide") == pytest.approx([pier, np.nan], rel=0.01, nan_ok=True)


def test_a_constituent_without_a_frequency_is_the_mean():
    at_nodes, _ = fitted(constituents=[swe.Harmonic("steady", 0.0)], end=PERIOD / 2)
    assert at_nodes.amplitude("steady") == pytest.approx(shape(*MESH.nodes.T) * 2 / np.pi, rel=0.05)


@pytest.mark.parametrize(("days", "warned"), [(14, True), (15, False)])
def test_a_record_too_short_to_separate_two_constituents_is_reported(days, warned, caplog):
    simulation = swe.Simulation(replace(PROBLEM, time=swe.Clock(days * 86400)), Oscillators)
    swe.HarmonicFit(simulation, ["M2", "S2"])
    assert ("separate M2 from S2, which takes 14.8 days" in caplog.text) == warned


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"constituents": []}, "no constituents"),
        ({"constituents": ["M2", "M2"]}, "one frequency"),
        ({"start": 500, "end": 100}, "ends before it starts"),
        ({"start": 1e6}, "no record"),
    ],
)
def test_an_impossible_analysis_is_refused(settings, words):
    with pytest.raises(swe.InputError, match=words):
        fitted(**settings)


def test_a_run_writes_its_constants_also_after_a_restart(tmp_path):
    output = swe.Output(stations=STATIONS, harmonics=swe.HarmonicAnalysis([TIDE, OVERTIDE], 100))
    for duration, restart in (1.2 * PERIOD, False), (1.5 * PERIOD, True):
        case = swe.Case(replace(PROBLEM, time=swe.Clock(duration)), output, Oscillators)
        swe.run(case, tmp_path, restart=restart, quiet=True)

    mesh, tide = read_harmonics(tmp_path / "harmonics.nc")
    assert tide.constituents == [TIDE, OVERTIDE]
    assert_exact(tide, *mesh.nodes.T)
    with swe.open_result(tmp_path) as result:
        assert result.zeta_amplitude.dims == ("constituent", "node")
        at_pier = result.sel(constituent="tide", station="pier")
        assert at_pier.station_zeta_amplitude == pytest.approx(shape(*STATIONS["pier"]) / 0.8)
        assert at_pier.station_u_phase == pytest.approx(30)
