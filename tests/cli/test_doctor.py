"""swe doctor, on this installation and on broken ones."""

import subprocess

import pytest

from support.mpi import BIN
from swe_fenicsx.cli import doctor, main


@pytest.fixture
def foreign_launcher(tmp_path):
    """It starts two copies that know nothing of each other, as another MPI's mpirun would."""
    launcher = tmp_path / "mpirun"
    launcher.write_text("""#!/bin/sh
export OMPI_COMM_WORLD_SIZE=$2
shift 2
OMPI_COMM_WORLD_RANK=1 "$@"
OMPI_COMM_WORLD_RANK=0 exec "$@"
""")
    launcher.chmod(0o755)
    return launcher


def test_this_installation_is_sound_but_a_foreign_mpirun_is_named(
    foreign_launcher, monkeypatch, capsys
):
    monkeypatch.setenv("PATH", str(foreign_launcher.parent), prepend=":")
    assert main(["doctor"]) == 0
    printed = capsys.readouterr().out
    assert printed.count("\nok ") == len(doctor.REMEDIES)
    assert f"do not use {foreign_launcher}: it starts separate copies" in printed


def test_a_fault_is_reported_with_its_remedy(monkeypatch, capsys):
    monkeypatch.setattr(doctor, "REMEDIES", {"compiler": doctor.REMEDIES["compiler"]})
    monkeypatch.setenv("CC", "no-such-compiler")
    assert main(["doctor"]) == 1
    printed = capsys.readouterr().out
    assert "FAILED  compiler" in printed
    assert "no-such-compiler" in printed
    assert "apt-get install gcc" in printed


def test_separate_copies_are_refused_once_and_write_nothing(foreign_launcher, tmp_path):
    command = [foreign_launcher, "-n", "2", BIN / "swe", "demo"]
    process = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert process.returncode == 2
    assert process.stderr.count("2 separate copies") == 1
    assert not (tmp_path / "results").exists()
