"""A user's data in a lab: a dataset, paths, or uploaded files."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory
from typing import Any

import xarray as xr

from ..errors import GeowbError, collect_warnings
from ..methods.registry import named_datasets
from .script import Script
from .topic import Topic


@dataclass(frozen=True)
class OwnData:
    """The `script` that sets ``data``, which runs once, and the `warnings` that it gave."""

    script: Script
    warnings: Sequence[str] = ()
    #: What has been found for these data, under the code that found it.
    answers: dict[tuple[str, str], Any] = field(default_factory=dict)


def given(topic: Topic, data: Any) -> OwnData:
    """Take what was passed as ``data=``: datasets as they are, paths through the topic's reader."""
    items = data if isinstance(data, list | tuple) else [data]
    if not items or not all(isinstance(item, str | os.PathLike) for item in items):
        named = {name: dataset for name, (_, dataset) in named_datasets(data).items()}
        if isinstance(data, xr.DataTree):  # a result, or one of its nodes
            data = named if len(named) > 1 else named.popitem()[1]
        return OwnData(Script("# data is what you gave the lab", {"data": data}).then(topic.without_files))
    with collect_warnings() as warnings:
        script = Script().then(topic.read([Path(item).expanduser().as_posix() for item in items]))
    return OwnData(script, warnings)


def uploaded(topic: Topic, files: Mapping[str, bytes]) -> OwnData:
    """Read uploaded `files`. The code and the messages use the file names without the folder."""
    with TemporaryDirectory() as folder:

        def bare(text: str) -> str:
            return text.replace(f"{Path(folder).as_posix()}/", "").replace(folder + os.sep, "")

        paths = [Path(folder, PureWindowsPath(name).name) for name in files]
        for path, content in zip(paths, files.values(), strict=True):
            path.write_bytes(content)
        try:
            own = given(topic, paths)
        except GeowbError as error:
            raise GeowbError(bare(str(error))) from None
        script = Script(f"# with the uploaded files in this folder\n{bare(own.script.text)}", own.script.variables)
        return OwnData(script, [bare(text) for text in own.warnings])


def split_paths(text: str) -> list[str]:
    """Return the paths typed in a box: separated by semicolons, perhaps pasted with their quotes."""
    return [path for part in text.split(";") if (path := part.strip().strip("\"'"))]
