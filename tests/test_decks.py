"""Real decks, run from the command line as they stand, against ADCIRC's results."""

import pytest

from support import adcirc
from support.mpi import BIN, mpirun
from swe_fenicsx.io.results.folder import read_summary

pytestmark = pytest.mark.validation

RUNS = [
    *(("p1nc-p1", deck, ranks) for deck in adcirc.LIMITS for ranks in (1, 2)),
    *(("gwce", deck, 1) for deck in adcirc.LIMITS),
    ("gwce", "shinnecock", 2),
]


@pytest.mark.parametrize(("formulation", "deck", "ranks"), RUNS)
def test_a_deck_agrees_with_adcirc(formulation, deck, ranks, cases, tmp_path):
    command = BIN / "swe", "run", cases / deck, "-o", tmp_path, "--formulation", formulation
    process = mpirun(ranks, *command, timeout=1800)
    assert process.returncode == 0, process.stdout + process.stderr

    found, summary = adcirc.difference_of_result(cases / deck, tmp_path), read_summary(tmp_path)
    print(formulation, deck, ranks, found)
    for name, value, limit in zip(found._fields, found, adcirc.LIMITS[deck], strict=True):
        assert value <= limit, name
    assert summary["retries"] == 0
    assert summary["volume_error"] < 1e-8
