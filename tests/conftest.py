import os
from pathlib import Path

import pytest
from mpi4py import MPI  # noqa: F401  (before any test imports DOLFINx)

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def cases():
    """The folder of real decks and measurements, which are not part of the project."""
    folder = Path(os.environ.get("SWE_CASES", Path(__file__).parents[2] / "shared" / "cases"))
    if not folder.is_dir():
        pytest.skip(f"no real cases at {folder}: set SWE_CASES")
    return folder
