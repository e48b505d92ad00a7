import json

import pytest

import swe_fenicsx as swe
from support.oscillators import basin, case
from swe_fenicsx.io.results.folder import ResultFolder, read_summary

SHORT = basin(20)


def names(folder):
    return sorted(str(file.relative_to(folder)) for file in folder.rglob("*"))


def test_an_earlier_result_is_kept_without_overwrite(tmp_path):
    swe.run(case(SHORT), tmp_path)
    before = (tmp_path / "fields.nc").read_bytes()
    with pytest.raises(swe.InputError, match=r"--overwrite.*--restart"):
        swe.run(case(basin(30)), tmp_path)
    assert (tmp_path / "fields.nc").read_bytes() == before


def test_overwrite_removes_our_files_and_no_others(tmp_path):
    swe.run(case(SHORT, stations={"a": (1, 1)}, paraview=True), tmp_path)
    for theirs in ("fort.63", "paraview/view.pvsm"):
        (tmp_path / theirs).write_text("theirs")
    swe.run(case(SHORT), tmp_path, overwrite=True)
    ours = ["checkpoint.nc", "fields.nc", "summary.json"]
    assert names(tmp_path) == sorted([*ours, "fort.63", "paraview", "paraview/view.pvsm"])


def test_a_users_file_of_the_same_name_is_never_overwritten(tmp_path):
    (tmp_path / "stations.csv").write_text("name,x,y\na,1,1\n")
    with pytest.raises(swe.InputError, match="not part of an earlier result"):
        swe.run(case(SHORT, stations={"a": (1, 1)}), tmp_path, overwrite=True)


def test_a_wrong_case_does_not_cost_the_earlier_result(tmp_path):
    swe.run(case(SHORT), tmp_path)
    with pytest.raises(swe.InputError, match="outside the mesh"):
        swe.run(case(SHORT, stations={"a": (-900, 1)}), tmp_path, overwrite=True)
    assert swe.open_result(tmp_path).status == "completed"


def test_an_edited_summary_cannot_reach_outside_the_folder(tmp_path):
    (tmp_path / "notes.txt").write_text("theirs")
    summary = swe.run(case(SHORT), tmp_path / "result") | {"files": ["../notes.txt", 7]}
    (tmp_path / "result/summary.json").write_text(json.dumps(summary))
    swe.run(case(SHORT), tmp_path / "result", overwrite=True)
    assert (tmp_path / "notes.txt").exists()


def test_two_runs_cannot_share_a_folder(tmp_path):
    class Intruder(swe.Observer):
        def after_step(self, simulation):
            swe.run(case(SHORT), tmp_path / "new", overwrite=True)

    with pytest.raises(swe.InputError, match="another run is writing here"):
        swe.run(case(SHORT), tmp_path / "new", observers=[Intruder()])


def test_an_analysis_writes_the_same_summary(tmp_path):
    with ResultFolder(tmp_path, case(), ["modes.nc"]).writing(formulation="modes"):
        assert read_summary(tmp_path)["status"] == "running"
    assert read_summary(tmp_path)["status"] == "completed"


def test_a_result_of_a_later_format_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text('{"format_version": 2}')
    with pytest.raises(swe.InputError, match="format version 2"):
        swe.open_result(tmp_path)
