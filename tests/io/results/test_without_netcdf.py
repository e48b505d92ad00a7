import numpy as np
import pytest
import pyvista

import swe_fenicsx as swe
from support.oscillators import case
from swe_fenicsx.parallel import InputOrder


def test_paraview_alone_gathers_no_field_and_holds_the_peaks(tmp_path, monkeypatch):
    swe.run(case(every=250), tmp_path / "whole", quiet=True)
    monkeypatch.delattr(InputOrder, "gather")
    alone = tmp_path / "alone"
    swe.run(case(every=250, paraview=True, netcdf=False), alone, quiet=True)

    assert not list(alone.glob("*.nc"))
    last = pyvista.read(alone / "paraview" / "fields_000004.pvtu")
    with swe.open_result(tmp_path / "whole") as whole:
        np.testing.assert_array_equal(np.sort(last["zeta_max"]), np.sort(whole.zeta_max))
    with pytest.raises(swe.InputError, match="wrote no netCDF"):
        swe.open_result(alone)


def test_checkpoints_are_still_written_if_asked_for(tmp_path):
    swe.run(case(netcdf=False, checkpoint_every=400), tmp_path, quiet=True)
    assert [file.name for file in tmp_path.glob("*.nc")] == ["checkpoint.nc"]


def test_adcirc_files_need_it(tmp_path):
    with pytest.raises(swe.InputError, match=r"made from fields\.nc"):
        swe.run(case(netcdf=False, adcirc=["fort.63"]), tmp_path)


def test_station_curves_need_none(tmp_path):
    wanted = case(netcdf=False, stations={"buoy": tuple(case().problem.mesh.nodes.mean(axis=0))})
    swe.run(wanted, tmp_path, quiet=True)
    (panel,) = swe.plot.station_curves(tmp_path).axes
    assert np.ptp(panel.lines[0].get_ydata()) > 0
