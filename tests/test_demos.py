"""Every demo runs, as a copy outside the checkout, and shows something."""

import re
import runpy
import subprocess
import sys

import pytest

from support.mpi import BIN, mpirun
from support.pictures import assert_not_blank
from swe_fenicsx.cli import main
from swe_fenicsx.io import demos

NAMES = list(demos.summaries())


def assert_shows_something(folder, printed):
    pictures = [path for path in folder.rglob("*") if path.suffix in (".png", ".gif")]
    for picture in pictures:
        assert_not_blank(picture)
    assert pictures or re.search(r"\d\.\d", printed), "it made no picture and printed no figure"
    assert not re.search(r"\bnan\b", printed), printed


@pytest.mark.parametrize("name", NAMES)
def test_a_copy_runs_where_it_lands(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo", name, "--copy", "-o", "mine"]) == 0
    capsys.readouterr()
    (folder := tmp_path / "result").mkdir()
    runpy.run_path("mine/demo.py")["main"](folder, quick=True)
    assert_shows_something(folder, capsys.readouterr().out)


@pytest.mark.validation
@pytest.mark.parametrize("name", NAMES)
def test_a_demo_runs_on_two_ranks(name, tmp_path):
    process = mpirun(2, BIN / "swe", "demo", name, "--quick", "-o", tmp_path, timeout=120)
    assert process.returncode == 0, process.stdout + process.stderr
    assert_shows_something(tmp_path, process.stdout)


@pytest.mark.validation
def test_a_copy_runs_as_a_script(tmp_path):
    assert main(["demo", "--copy", "-o", str(tmp_path)]) == 0
    subprocess.run([sys.executable, tmp_path / "demo.py"], check=True)
    assert_not_blank(tmp_path / "results" / "annulus.png")


def test_the_default_demo_is_within_a_percent_and_keeps_an_earlier_result(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    printed = capsys.readouterr().out
    assert 0 < float(re.search(r"([\d.]+) % \(RMS\)", printed)[1]) < 1
    assert printed.endswith("Picture: results/annulus/annulus.png\n")
    assert main(["demo", "--quick"]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert main(["demo", "--quick", "--overwrite"]) == 0


def test_demos_are_listed_and_a_misspelt_name_is_refused(capsys):
    assert main(["demo", "--list"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines] == NAMES
    assert all(len(line.split()) > 3 for line in lines), "each has a summary"
    assert main(["demo", "anulus"]) == 2
    assert 'Did you mean "annulus"' in capsys.readouterr().err
