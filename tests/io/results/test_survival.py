"""Runs that are killed, or that fill their disk."""

import os
import random
import resource
import signal
import time

import numpy as np
import pytest

import swe_fenicsx as swe
from support.mpi import on_ranks
from support.oscillators import basin, case, exact
from support.results import assert_same_result

BUSY = case(basin(3000), every=10, stations={"a": (333, 123)}, checkpoint_every=200)


def assert_sound(folder):
    """Whatever records there are must be right."""
    with swe.open_result(folder) as result:
        times = result.time.to_numpy()
        np.testing.assert_allclose(times, 10 * np.arange(len(times)))
        truth = exact(result.node_x.to_numpy(), result.node_y.to_numpy(), times[:, None])
        np.testing.assert_allclose([result.zeta, result.u, result.v], truth, atol=1e-12)
        if "station_u" in result:
            truth = exact(333, 123, result.station_time)[1]
            np.testing.assert_allclose(result.station_u[:, 0], truth, atol=1e-9)
        return len(times)


def kill_and_resume(folder, kills):
    """Children are forked, which saves importing DOLFINx again for each."""
    chance, counts = random.Random(1), []
    swe.run(BUSY, folder / "unbroken", quiet=True)
    for attempt in range(kills):
        result = folder / f"killed {attempt // 4}"
        summary = result / "summary.json"
        before = summary.exists() and summary.stat().st_mtime_ns
        if not (child := os.fork()):
            try:
                swe.run(BUSY, result, restart=bool(before), quiet=True)
            finally:
                os._exit(1)
        deadline = time.monotonic() + 60
        while (summary.exists() and summary.stat().st_mtime_ns) == before:
            assert time.monotonic() < deadline, "the run did not start"
            time.sleep(0.001)
        time.sleep(chance.uniform(0, 0.12))
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        if (result / "fields.nc").exists():
            counts.append(assert_sound(result))
    return counts


def test_runs_killed_at_random_moments_still_open_and_resume(tmp_path):
    counts = on_ranks(1, kill_and_resume, tmp_path, 16)
    assert len({count for count in counts if count < 301}) > 2, counts
    for folder in tmp_path.glob("killed*"):
        swe.run(BUSY, folder, restart=True, quiet=True)
        assert_same_result(folder, tmp_path / "unbroken")


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    swe.run(BUSY, folder, quiet=True)
    return folder


@pytest.mark.parametrize("room", [10_000, 23_000, 100_001, 333_333])
def test_a_full_disk_leaves_sound_files_and_the_run_resumes(tmp_path, unbroken, room, capsys):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
    try:
        with pytest.raises(OSError, match=r"too large.*\.nc"):
            swe.run(BUSY, tmp_path, quiet=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    if room > 50_000:
        assert assert_sound(tmp_path) > 40
    swe.run(BUSY, tmp_path, restart=True, quiet=True)
    assert_same_result(tmp_path, unbroken)
