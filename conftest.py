"""Fixtures for the tests and for the examples in docstrings."""

import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import geowb

settings.register_profile("geowb", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("geowb")

FIELD = Path(os.environ.get("GEOWB_DATA") or Path(__file__).resolve().parent.parent / "shared" / "field").resolve()
os.environ["GEOWB_DATA"] = str(FIELD)  # for notebooks' kernels and other subprocesses


def _need_field_data() -> None:
    if not FIELD.is_dir():
        reason = f"No field data in {FIELD}: point GEOWB_DATA at a copy."
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)


@pytest.fixture(scope="session")
def field() -> Path:
    """The folder of real data. Without it a test is skipped, or fails under CI."""
    _need_field_data()
    return FIELD


def pytest_runtest_setup(item: pytest.Item) -> None:
    if item.path.name in ("06-field-data.ipynb", "07-how-sure.ipynb"):
        _need_field_data()


@pytest.fixture(autouse=True)
def _examples(request: pytest.FixtureRequest) -> None:
    """Give a docstring's example `gw`, `np` and an empty working folder."""
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("doctest_namespace").update(gw=geowb, np=np)
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))


def pytest_make_parametrize_id(val: object, argname: str) -> str | None:
    """Keep a file's bytes out of test names. An archive holds its time, so parallel workers would disagree on them."""
    return argname if isinstance(val, bytes) else None
