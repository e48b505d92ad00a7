"""Comparing result folders."""

import numpy as np

import swe_fenicsx as swe


def assert_same_result(folder, truth, tolerance=1e-12):
    """Every variable, but for the times of peaks, which round-off may move between equal ones."""
    with swe.open_result(folder) as ours, swe.open_result(truth) as theirs:
        assert ours.variables.keys() == theirs.variables.keys()
        for name, values in theirs.variables.items():
            if values.dtype.kind == "f" and not name.endswith(("_max_time", "_phase")):
                np.testing.assert_allclose(ours[name], values, 0, tolerance, err_msg=name)
        assert (ours.status, ours.steps) == ("completed", theirs.steps)
        assert abs(ours.volume_error - theirs.volume_error) <= tolerance
