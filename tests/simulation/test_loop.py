import numpy as np
import pytest

import swe_fenicsx as swe
from support.oscillators import Oscillators, basin, exact
from swe_fenicsx.simulation.observer import Schedule


def test_a_callback_lands_exactly_on_its_interval_across_two_runs():
    simulation, seen = swe.Simulation(basin(), Oscillators), []
    for until in (100, 175):
        simulation.run(until, callback=lambda s: seen.append(s.time), every=35)
    assert seen == [0, 35, 70, 105, 140, 175]


def test_a_callback_without_an_interval_follows_each_step():
    seen = []
    swe.Simulation(basin(30), Oscillators).run(callback=lambda s: seen.append(s.time))
    assert seen == pytest.approx([0, 10, 20, 30])


def test_round_off_in_the_times_adds_no_sliver_of_a_step():
    simulation, seen = swe.Simulation(basin(0.3 * 7, 0.1), Oscillators), []
    simulation.run(callback=lambda s: seen.append(s.time), every=0.1 * 3)
    assert (simulation.steps, len(seen), simulation.time) == (21, 8, 0.3 * 7)


def test_a_shortened_step_is_reported_once(caplog):
    simulation = swe.Simulation(basin(100, 7), Oscillators)
    simulation.run(callback=id, every=20)
    assert simulation.steps == 15
    assert caplog.text.count("the step of 7 s is shortened to 6.66667 s") == 1


def test_the_solution_comes_in_input_order_with_dry_ground_missing():
    problem = basin(250, depth="5 - x / 100")
    simulation = swe.Simulation(problem, Oscillators)
    simulation.run()
    data, (x, y) = simulation.to_xarray(), problem.mesh.nodes.T
    zeta = exact(x, y, 250)[0]
    np.testing.assert_allclose(data.zeta, np.where(5 - x / 100 + zeta > 0, zeta, np.nan))
    np.testing.assert_allclose(data.cell_zeta, zeta[problem.mesh.cells].mean(axis=1))
    np.testing.assert_allclose(data.depth, 5 - x / 100)
    assert data.time == 250


@pytest.mark.parametrize("every", [0, -1, np.nan])
def test_an_interval_must_be_positive(every):
    with pytest.raises(swe.InputError, match="interval"):
        Schedule(every)
