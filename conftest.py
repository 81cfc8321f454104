"""Fixtures for the tests and for the examples in docstrings."""

import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import geowb

settings.register_profile("geowb", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("geowb")

# Set here so that notebooks' kernels and subprocesses find the field data too.
FIELD = Path(os.environ.setdefault("GEOWB_DATA", str(Path(__file__).resolve().parent.parent / "shared" / "field")))


@pytest.fixture(scope="session")
def field() -> Path:
    """The folder of real data. Without it a test is skipped, or fails under CI."""
    if not FIELD.is_dir():
        reason = f"No field data in {FIELD}: point GEOWB_DATA at a copy."
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return FIELD


@pytest.fixture(autouse=True)
def _examples(request: pytest.FixtureRequest) -> None:
    """Give a docstring's example `gw`, `np` and an empty working folder."""
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("doctest_namespace").update(gw=geowb, np=np)
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
