"""`read_mt` and `read_impedance`: from the files of a survey to one dataset."""

import glob
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from ....errors import GeowbError, warn
from ....io.source import FileLike, Source, open_source
from ..survey import checked_modes
from ..tensors import checked_impedance
from .assembly import Distances, Survey, check_strike, lay_out
from .curves import curve_data
from .formats.detection import SUFFIXES, format_of, read_stations
from .impedances import impedance_data, survey_of
from .station import IMPEDANCE, Station


def read_mt(
    paths: FileLike | Iterable[FileLike] | xr.Dataset,
    strike: float | str | None = None,
    *,
    modes: Sequence[str] = ("te", "tm"),
    tipper: bool = False,
    distance: Distances = None,
    units: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read magnetotelluric sites from EDI, EMTF XML, ZMM, J, Zonge AVG or ModEM files, ready to invert.

    Parameters
    ----------
    paths
        A file, a folder, a glob pattern, an open file, bytes or an upload, or a list of those. Or what
        `read_impedance` gave.
    strike
        None rotates nothing, and calls xy "te" and yx "tm". Degrees clockwise from north turn x to that strike,
        from whatever axes each file is in. "profile" turns x perpendicular to the line of the sites. "auto" finds
        the strike from the impedances of all sites, and ``attrs["strike_reason"]`` says how.
    modes
        Any of "te", "tm" and "det". The last is the root of the tensor's determinant, for 1D fits: no rotation
        changes it.
    tipper
        Whether to add ``tipper_real`` and ``tipper_imag``, with their errors, on ``(site, frequency)``. They are
        Hz/Hy, with z down and y towards increasing distance.
    distance
        Each site's place on the profile in m, instead of what the positions give: a mapping from the sites' names,
        or a list in the order of the files. Folders and patterns are listed by name, with s2 before s10.
    units
        As in ``{"impedance": "ohm"}``, for files whose impedances are not in the unit that they or their format state.
    encoding
        The code page of the sites' names, such as "cp1250", if the files are not in UTF-8 or Windows-1252.

    Returns
    -------
    ``apparent_resistivity`` (ohm m) and ``phase`` (degrees, near 45 in both modes), with their errors, on
    ``(site, frequency, mode)``. Sites are in order of ``distance`` (m) and frequencies (Hz) descend. What a file
    lacks is NaN. ``attrs["notes"]`` keeps every warning. See docs/formats-mt.md.

    Examples
    --------
    >>> edi = b'''>HEAD DATAID="s1"
    ... >=MTSECT
    ... >FREQ // 2
    ...   1 100
    ... >ZXYR // 2
    ...   5 50
    ... >ZXYI // 2
    ...   5 50
    ... >END'''
    >>> site = gw.read_mt(edi).sel(site="s1", mode="te")
    >>> site.frequency.values, site.apparent_resistivity.values.round(6), site.phase.values
    (array([100.,   1.]), array([10., 10.]), array([45., 45.]))
    """
    check_strike(strike)
    names = checked_modes(modes)
    data = curve_data(_survey(paths, distance, units, encoding), strike, names, tipper)
    return _with_masks(data, paths)


def read_impedance(
    paths: FileLike | Iterable[FileLike] | xr.Dataset,
    strike: float | str | None = None,
    *,
    distance: Distances = None,
    units: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read the whole impedance tensor and the tipper of MT sites. The files and arguments are those of `read_mt`.

    Returns
    -------
    The complex ``impedance`` (ohm) on ``(site, frequency, electric, magnetic)`` and the complex ``tipper`` on
    ``(site, frequency, magnetic)``. Each has an ``_error``: one standard deviation of its real or imaginary part.
    x points along the coordinate ``rotation``, in degrees clockwise from north; y is 90° clockwise of x, z is down,
    and the time factor is exp(+iωt). Pass the result to `phase_tensor`, `mask_mt` or `read_mt`.

    Examples
    --------
    >>> edi = b">HEAD\\n>=MTSECT\\n>FREQ //1\\n 1\\n>ZXYR //1\\n 5\\n>ZXYI //1\\n 5\\n>END"
    >>> gw.read_impedance(edi).impedance.sel(electric="x", magnetic="y").values.round(4)
    array([[0.0063+0.0063j]])
    """
    check_strike(strike)
    return _with_masks(impedance_data(_survey(paths, distance, units, encoding), strike), paths)


def _survey(paths: Any, distance: Distances, units: Mapping[str, str] | None, encoding: str | None) -> Survey:
    unit = _unit(units)
    if isinstance(paths, xr.Dataset):
        if unit:
            raise GeowbError("units= applies to files. Give it to read_impedance when you read them.")
        return survey_of(paths, distance)
    stations = [station for file in _files(paths) for station in _stations(file, unit, encoding)]
    if not stations:
        raise GeowbError("No MT files were given. Pass a file, a folder, a pattern such as 'line1/*.edi', or a list.")
    return lay_out(stations, distance)


def _unit(units: Any) -> float | None:
    if units is None:
        return None
    name = units["impedance"] if isinstance(units, Mapping) and list(units) == ["impedance"] else None
    if not isinstance(name, str) or name not in IMPEDANCE:
        raise GeowbError(f"units must be {{'impedance': 'ohm'}}, or 'mV/km/nT' or 'V/m/T' there, not {units!r}.")
    return IMPEDANCE.factor(name)


def _with_masks(data: xr.Dataset, source: Any) -> xr.Dataset:
    """Carry over the record of what `mask_mt` took from an impedance dataset."""
    if not isinstance(source, xr.Dataset) or "masked" not in source.coords:
        return data
    masked = checked_impedance(source)["masked"].reset_coords(drop=True)
    masked = masked.assign_coords(site=[str(name) for name in masked["site"].values])
    return data.assign_coords(
        masked=masked.sel(site=data["site"].values).sel(frequency=data["frequency"].values).variable
    )


def _stations(file: FileLike, unit: float | None, encoding: str | None) -> list[Station]:
    source = open_source(file)
    stations = read_stations(source, source.text(encoding), unit)
    guess = "the name is not in UTF-8 and was read as Windows-1252; for another code page pass encoding="
    return [
        each.noting(guess) if source.encoding_assumed and not each.site.name.isascii() else each for each in stations
    ]


def _files(paths: Any) -> Iterator[FileLike]:
    if isinstance(paths, str | os.PathLike):
        yield from _expanded(os.fsdecode(paths))
    elif isinstance(paths, set | frozenset):
        yield from _files(sorted(paths, key=_by_name))
    elif isinstance(paths, bytes | bytearray | memoryview | Mapping | xr.DataArray) or hasattr(paths, "read"):
        yield paths
    elif isinstance(paths, Iterable):
        for each in paths:
            yield from _files(each)
    else:
        raise GeowbError(f"paths must be files, folders, patterns, open files or bytes, not a {type(paths).__name__}.")


def _expanded(name: str) -> list[str]:
    """Return the files that a folder or a pattern stands for. A name that exists is never taken as a pattern."""
    path = os.path.expanduser(name)  # noqa: PTH111  (unlike pathlib, os.path never raises on an odd name)
    if os.path.isdir(path):  # noqa: PTH112
        return _in_folder(path)
    if os.path.lexists(path) or "\n" in name or not re.search(r"[*?[]", name):
        return [name]
    folder, pattern = os.path.split(path)
    literal = os.path.join(glob.escape(folder), pattern)  # noqa: PTH118  ("line [2024]/*.edi")
    found = glob.glob(literal, recursive=True) or glob.glob(path, recursive=True)  # noqa: PTH207
    if files := sorted((each for each in found if Path(each).is_file()), key=_by_name):
        return files
    raise GeowbError(f"No file matches {name}. Check the pattern, its letter case and the working folder.")


def _in_folder(folder: str) -> list[str]:
    """Return the folder's files of the first format that it holds: others are mostly the same sites again."""
    files = sorted((str(file) for file in Path(folder).glob("[!.]*") if file.is_file()), key=_by_name)
    kinds = {kind: [file for file in files if file.lower().endswith(ends)] for kind, ends in SUFFIXES.items()}
    present = [kind for kind in kinds if kinds[kind]]
    if not present:
        if found := [file for file in files if _holds_mt(file)]:
            return found
        raise GeowbError(
            f"{folder} holds no {', '.join(SUFFIXES)} file. Name the files, or the folder that they are in."
        )
    if present[1:]:
        warn(
            f"Only the {present[0]} files of {folder} were read. To read its {', '.join(present[1:])} files, name them."
        )
    return kinds[present[0]]


def _holds_mt(path: str) -> bool:
    """Return whether a file with a general ending starts like an MT file."""
    if not path.lower().endswith((".dat", ".data", ".txt")) or not os.access(path, os.R_OK):
        return False
    with Path(path).open("rb") as file:
        return format_of(Source(path, file.read(100_000)).text()) is not None


def _by_name(path: object) -> list[str | int]:
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"(\d{1,18})", str(path).lower()))]
