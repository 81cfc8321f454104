"""List the datasets, and get their files from a local copy, the cache or their repositories."""

import os
import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path
from urllib.parse import quote

import pandas as pd
import pooch

from .._checks import choice
from ..errors import GeowbError

_HOST = "https://raw.githubusercontent.com"
_TIMEOUT = 30


@dataclass(frozen=True)
class _File:
    url_path: str
    sha256: str


@dataclass(frozen=True)
class _Entry:
    description: str
    credit: str
    licence: str
    repository: str
    folder: str
    files: dict[str, _File]


@cache
def _entries() -> dict[str, _Entry]:
    entries = {}
    for name, entry in tomllib.loads(files(__package__).joinpath("catalogue.toml").read_text("utf-8")).items():
        own = {
            path.rpartition("/")[2]: _File(f"{entry['repository']}/{commit}/{quote(path)}", sha256)
            for commit, path, sha256 in entry["files"]
        }
        entries[name] = _Entry(**entry | {"files": own})
    return entries


def _entry(name: str) -> _Entry:
    if not isinstance(name, str) or name not in _entries():
        raise GeowbError(f"There is no dataset {name!r}. Choose one of {', '.join(_entries())}.")
    return _entries()[name]


def catalogue() -> pd.DataFrame:
    """Return the datasets by name, with their description, files, licence, credit and repository.

    Units are those of each file, which the readers convert. Nothing is downloaded.

    Examples
    --------
    >>> gw.datasets.catalogue().loc["refraction_refrapy", "files"]
    ['field_example_01.sgt', 'pick_comp.vs']
    """
    rows = {name: vars(entry) | {"files": list(entry.files)} for name, entry in _entries().items()}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")
    return table[["description", "files", "licence", "credit", "repository"]]


def credit(name: str) -> str:
    """Return whom to credit for a dataset, where it is published, and that repository's licence. No units apply.

    Examples
    --------
    >>> gw.datasets.credit("ves_myanmar")
    'Geoscientists Without Borders project, Myanmar. From github.com/simpeg-research/gwb-dc-inversions (MIT).'
    """
    entry = _entry(name)
    return f"{entry.credit} From github.com/{entry.repository} ({entry.licence})."


def fetch(name: str, file: str | None = None) -> Path:
    """Return the folder of a dataset, or one `file` of it, byte for byte as published and so in its own units.

    Files are downloaded once, from a pinned commit, into the user's cache. If the environment variable GEOWB_DATA
    names a folder, they are taken from there and nothing is downloaded. Either way each is checked by its hash.
    The data are not geowb's: `credit` says whose they are and under what licence.

    Examples
    --------
    >>> try:
    ...     sounding = gw.datasets.fetch("ves_myanmar", "Mawlamyine_data_locations_2.csv")
    ... except gw.GeowbError as error:  # offline: the message says what to do
    ...     advice = str(error)
    """
    entry = _entry(name)
    if file is not None:
        choice("file", file, entry.files)
    local = os.environ.get("GEOWB_DATA")
    folder = Path(local or pooch.os_cache("geowb")).expanduser() / entry.folder
    for each in entry.files if file is None else [file]:
        (_check_copy if local else _download)(entry.files[each], folder / each)
    return folder if file is None else folder / file


def _matches_hash(file: _File, path: Path) -> bool:
    return path.is_file() and os.access(path, os.R_OK) and pooch.file_hash(str(path)) == file.sha256


def _check_copy(file: _File, path: Path) -> None:
    if not _matches_hash(file, path):
        fault = "differs from the published file" if path.is_file() else "is missing"
        raise GeowbError(
            f"GEOWB_DATA is set, but {path} {fault}. Save {_HOST}/{file.url_path} there, or unset GEOWB_DATA to have "
            "it downloaded."
        )


def _download(file: _File, path: Path) -> None:
    url, logger = f"{_HOST}/{file.url_path}", pooch.get_logger()
    level = logger.level
    logger.setLevel("WARNING")  # otherwise a notebook shows a red message for every file
    try:
        downloader = pooch.HTTPDownloader(timeout=_TIMEOUT)
        pooch.retrieve(url, f"sha256:{file.sha256}", path.name, path.parent, downloader=downloader)
    except OSError as error:  # the errors of the requests package are also OSErrors
        raise GeowbError(
            f"Could not download {path.name} ({type(error).__name__}). If you are offline, try again when connected; "
            f"or get {url} elsewhere and save it as {path}; or set GEOWB_DATA to a copy of the data."
        ) from error
    except ValueError as error:
        raise GeowbError(
            f"The download from {url} does not match its hash, and was discarded. A proxy or a login page may have "
            "answered instead: try again on another network, or set GEOWB_DATA to a copy of the data."
        ) from error
    finally:
        logger.setLevel(level)
