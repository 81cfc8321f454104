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
    positional = [each for each in RELEASED[name] if each[1] != "KEYWORD_ONLY"]
    assert now[: len(positional)] == positional
    assert not [each for each in RELEASED[name] if each not in now]
    assert all(len(each) == 3 for each in now if each not in RELEASED[name]), "a new argument needs a default"
