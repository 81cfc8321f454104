"""The shortcuts that build results must give what xarray's own constructors give."""

import pickle

import numpy as np
import pytest
import xarray as xr

import geowb as gw
from geowb import _labelled


def joint_fit():
    truth = gw.layered_model([30], [100, 10])
    surveys = [gw.mt_survey(np.logspace(0, 4, 9), [0, 50, 100]), gw.ves_survey(np.geomspace(1, 300, 12))]
    return gw.invert(gw.simulate(truth, surveys, noise=0.02), truth, static_shift=[2])


def test_the_shortcuts_work_with_the_installed_xarray():
    assert _labelled._shortcuts_work()


def test_a_result_is_the_same_without_the_shortcuts(monkeypatch):
    quick = joint_fit()
    monkeypatch.setattr(_labelled, "_shortcuts_work", lambda: False)
    slow = joint_fit()
    for each in (quick, quick.copy(deep=True), pickle.loads(pickle.dumps(quick))):
        xr.testing.assert_identical(each, slow)
        assert {node.path: repr(node.dataset) for node in each.subtree} == {
            node.path: repr(node.dataset) for node in slow.subtree
        }


@pytest.mark.parametrize("shortcut", ["_quick_dataset", "_quick_tree"])
def test_a_shortcut_that_no_longer_works_is_noticed(monkeypatch, shortcut):
    monkeypatch.setattr(_labelled, shortcut, lambda *pieces: None)
    assert not _labelled._shortcuts_work.__wrapped__()


def test_editing_one_result_changes_no_other():
    first = joint_fit()
    expected = first.copy(deep=True)
    for node in first.subtree:
        for variable in node.variables.values():
            variable.attrs["units"] = "changed"
    xr.testing.assert_identical(joint_fit(), expected)
