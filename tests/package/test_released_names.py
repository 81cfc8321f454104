"""Every released name keeps its signature. `released.json` lists each parameter's name, kind and default."""

import inspect
import json
import pkgutil
from pathlib import Path

import pytest

RELEASED = json.loads((Path(__file__).parent / "released.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_call_still_works(name):
    target = pkgutil.resolve_name(name)
    if RELEASED[name] is None:
        assert target is not None
        return
    now = [
        [each.name, each.kind.name] + ([] if each.default is each.empty else [repr(each.default)])
        for each in inspect.signature(target).parameters.values()
    ]
    released = RELEASED[name]
    positional = [each[:2] for each in released if each[1] != "KEYWORD_ONLY"]
    assert [each[:2] for each in now[: len(positional)]] == positional
    assert not [old for old in released if old not in [each[: len(old)] for each in now]]  # it may gain a default
    assert all(len(each) == 3 for each in now if each not in released), "a new argument needs a default"
