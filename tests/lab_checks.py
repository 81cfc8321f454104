"""Checks that every lab must pass."""

import base64
import re
from html import escape

import numpy as np
import xarray as xr

import geowb as gw
from geowb.errors import collect_warnings


def settle(lab, settings):
    """Set controls, pressing Run if they are slow, and return the run and its picture."""
    lab.set(settings)
    if lab.topic.slow(lab.settings):
        assert lab.latest is None, "slow settings must wait for Run"
        lab.run()
    assert lab.error is None, lab.error
    return lab.latest, bytes(lab.view.picture.value)


def reset(lab):
    lab.view.reset.click()
    lab.wait()


def download(lab, button):
    """Press the download `button`, "report" or "result", and return the name and the bytes of the file."""
    getattr(lab.view.downloads, button).click()
    found = re.search(r'download="(.+?)" href="data:.+?;base64,(.+?)"', lab.view.downloads.link.value)
    assert found, lab.view.messages.value
    return found[1], base64.b64decode(found[2])


def check_opening(lab, data, **options):
    """The lab shows the answer of `interpret` for `data`, with its error bars, verdict and reason."""
    with collect_warnings():
        answer = gw.interpret(data, samples=0, quiet=True, **options)
    xr.testing.assert_allclose(lab.result["model"].to_dataset(), answer["model"].to_dataset())
    assert f"The model {answer.attrs['verdict']}." in lab.view.verdict.value
    assert escape(answer.attrs["reason"]) in lab.view.verdict.value
    return answer


def ends(lab, name, given=None):
    """Return the runs with a control at its first and last value, and the others at `given` or their default.

    On a user's data the defaults are those of the answer that the lab opened on.
    """
    if lab.latest is None or lab.latest.truth is None:
        reset(lab)
    controls = dict(lab.view.declared)
    others = {key: control.default for key, control in controls.items()} | {"seed": 0} | (given or {})
    values = controls[name].values
    (first, first_picture), (last, last_picture) = (settle(lab, others | {name: values[k]}) for k in (0, -1))
    assert not lab.view.controls[name].disabled, f"{name} is not offered: pass settings under which it applies"
    assert first_picture != last_picture, f"{name} does not change the picture"
    assert first.code != last.code, f"{name} does not change the code"
    return first, last


def check_covered(lab, names):
    """`names`, the controls that a test file drives, are all of the lab's, with the three that each must have."""
    assert set(names) == {control.name for control in lab.topic.controls} >= {"damping", "order", "noise"}


def check_code(lab, data=None):
    """The code on show, run alone (with `data`, if the lab was given a dataset), gives the result on show."""
    variables = {} if data is None else {"data": data}
    with collect_warnings():
        exec(lab.code, variables)
    xr.testing.assert_allclose(variables["result"]["model"].to_dataset(), lab.result["model"].to_dataset())
    assert np.isclose(variables["result"].attrs["rms"], lab.result.attrs["rms"])
