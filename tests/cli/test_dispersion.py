import csv

import pytest

from swe_fenicsx.cli import main


def test_draws_tabulates_and_judges(tmp_path, capsys):
    command = ["dispersion", "primitive", "gwce:tau0=friction,lumped=false", "-o", str(tmp_path)]
    assert main(command) == 0
    said = capsys.readouterr().out
    assert "primitive: folds" in said
    assert "5 of elevation" in said
    assert "lumped=false: monotone" in said
    assert {"dispersion.png", "dispersion-surfaces.png"} < {p.name for p in tmp_path.iterdir()}
    with (tmp_path / "dispersion.csv").open() as file:
        row = next(r for r in csv.DictReader(file) if r["Kx"] == r["Ky"] == "0.5")
    assert float(row[command[2]]) == pytest.approx(0.90031632, abs=1e-7)
    assert main(command) == 2
    assert "--overwrite" in capsys.readouterr().err


def test_by_default_leaves_out_with_a_note_what_a_line_cannot_hold(tmp_path, capsys):
    assert main(["dispersion", "--patch", "line", "-o", str(tmp_path)]) == 0
    said = capsys.readouterr()
    assert "quasi-bubble: monotone" in said.out
    assert "p1nc-p1 has no counterpart" in said.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("quasi-buble", 'Did you mean "quasi-bubble"'),
        ("primitive:degre=2", 'Did you mean "degree"'),
        ("primitive:2", "NAME:KEY=VALUE"),
        ("p1nc-p1 --patch line", "no counterpart"),
        ("--depth 0", "out of range"),
    ],
)
def test_bad_input(words, message, tmp_path, capsys):
    assert main(["dispersion", *words.split(), "-o", str(tmp_path)]) == 2
    assert message in capsys.readouterr().err
