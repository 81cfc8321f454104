"""`read_mt_table`: MT data from a table, with a row for each mode or with the modes side by side.

The name of a field that belongs to one component ends in its suffix.
"""

import re
from collections.abc import Iterator, Mapping
from pathlib import PurePath

import numpy as np
import pandas as pd
import xarray as xr

from ...._types import Floats, Ints
from ....io.tables.fields import ERROR_WORDS, Field, squash
from ....io.tables.matching import Columns
from ....io.tables.reading import TableLike, read_table
from ....io.tables.table import Table
from ....io.units import ANGLE, FREQUENCY, LENGTH, RELATIVE, RESISTIVITY, TIME
from ...formats import FORMATS
from .assembly import Distances, check_strike, lay_out
from .curves import curve_data
from .station import IMPEDANCE, PAIR, Site, Station, from_curves, from_impedance, wrapped

_COMPONENTS = {"xx": "xx", "te": "xy|te", "tm": "yx|tm", "yy": "yy"}  # in the order of the tensor
_SUFFIXES = {"": "", **{f"_{name}": f"(?:{marks})" for name, marks in _COMPONENTS.items()}}


_BRACKETED = re.compile(r"[(\[{]\s*(z?\s*_?(?:[xy]{2}|te|tm))\s*[)\]}]", re.IGNORECASE)
# in English, Spanish and Portuguese, French, German and Hungarian, without blanks or accents
_RESISTIVITY = (
    "(?:app|apparent)?(?:rho|ro|res|resistivity)(?:a|app)?|resistividade?(?:aparente)?|resistivite(?:apparente)?"
    "|scheinbarer(?:spezifischer)?widerstand|(?:latszolagos)?fajlagosellenallas"
)
_PHASE = "phase|phs|pha|phi|ph|fase|fazis"


class _ValueField(Field):
    """A field whose header may have its component in brackets, as in "Re(Zxy)", where others have their unit."""

    def split(self, header: str) -> tuple[str, str | None]:
        return super().split(_BRACKETED.sub(r" \1 ", header))


def _value_fields(suffix: str, mark: str) -> Iterator[Field]:
    """Yield the columns of one component, as in "rho_xy" and "TE phase"; or, without a mark, of any."""

    def marked(word: str) -> str:
        return f"(?:{word}){mark}|{mark}(?:{word})"

    error = ERROR_WORDS
    for name, words, units in (("apparent_resistivity", _RESISTIVITY, RESISTIVITY), ("phase", _PHASE, ANGLE)):
        pattern = marked(words)
        yield _ValueField(name + suffix, pattern, units)
        # a bare "error" could belong to any column
        either = f"(?:rel|abs)?(?:(?:{pattern}){error}|{error}(?:{pattern})|(?:{words}){error}{mark})"
        yield _ValueField(f"{name}{suffix}_error", either, units | RELATIVE)
    for name, word in (("real", "(?:real|re)(?:value|part)?"), ("imaginary", "(?:imaginary|imag|im)(?:value|part)?")):
        yield _ValueField(f"impedance_{name}{suffix}", f"z?{mark}{word}|{word}z?{mark}|z{mark}{name[0]}", IMPEDANCE)
    yield _ValueField(f"impedance_error{suffix}", f"z?{mark}{error}|{error}z?{mark}", IMPEDANCE)


FIELDS = (
    Field("frequency", "f|freq", FREQUENCY, also="frecuencia, fréquence, Frequenz, frequência, frekvencia"),
    Field("period", "t|per", TIME, also="período, période, periódus, periódusidő"),
    Field(
        "site",
        ("(?:site|station|sounding|stn)(?:name|id|no|number)?", "name|id|code"),
        also="estación, sitio, Messpunkt, estação, állomás",
    ),
    Field("mode", "component|comp|polari[sz]ation", also="modo, componente, composante, Komponente, módus"),
    Field("distance", ("dist|chainage|position", "x|offset"), LENGTH, also="distancia, Entfernung, Abstand, távolság"),
    Field("latitude", "lat", ANGLE, also="latitud, Breite, szélesség"),
    Field("longitude", "lon|long", ANGLE, also="longitud, hosszúság"),
    Field("elevation", "elev|altitude|height", LENGTH, also="elevación, cota, Höhe, elevação, magasság"),
    Field("rotation", "z?rot", ANGLE),
    *(field for suffix, mark in _SUFFIXES.items() for field in _value_fields(suffix, mark)),
)
_VALUES = [name + suffix for suffix in _SUFFIXES for name in ("apparent_resistivity", "phase", "impedance_real")]


def _optional(rows: Table, name: str) -> Floats:
    return rows.numbers(name) if name in rows else np.full(len(rows), np.nan)


def _components(rows: Table, suffix: str) -> Ints:
    """Return the index in the tensor of each row's value in the columns that end in `suffix`."""
    if suffix or "mode" not in rows:
        return np.full(len(rows), list(_COMPONENTS).index(suffix[1:] or "te"))
    places = {mark: at for at, marks in enumerate(_COMPONENTS.values()) for mark in marks.split("|")}
    which, labels = pd.factorize(np.array(rows.labels("mode"), object))
    component = np.array([places.get(squash(label).removeprefix("z"), -1) for label in labels])[which]
    rows.refuse(component < 0, "the mode must be te or xy, tm or yx, xx or yy.")
    return component


def _curve_columns(rows: Table, suffix: str) -> Floats:
    names = f"apparent_resistivity{suffix}", f"phase{suffix}"
    resistivity, phase = (_optional(rows, name) for name in names)
    rows.refuse(resistivity <= 0, "apparent resistivity must be positive, or empty if it was not measured.")
    if names[1] in rows and rows.unit(names[1]) is None and 0 < np.fmax.reduce(np.abs(phase)) <= np.pi:
        raise rows.source.error(f"the phases look like radians. Pass units={{{names[1]!r}: 'rad'}}, or 'degree'.")
    if f"impedance_error{suffix}" in rows:
        raise rows.source.error(
            f"{rows.header(rows.column(f'impedance_error{suffix}'))!r} does not say whose error it is. Name it, as in "
            f"columns={{'{names[0]}_error': ...}}, or leave it out with columns={{'impedance_error{suffix}': None}}."
        )
    errors = [
        rows.errors(f"{name}_error", name, values) for name, values in zip(names, (resistivity, phase), strict=True)
    ]
    return np.array([resistivity, errors[0], phase, errors[1]])


def _impedance_columns(rows: Table, suffix: str, unit: str | None) -> Floats:
    """Return the two parts and the error in ohm. Columns without a unit use `unit`, or else another column's."""
    names = [f"impedance_{part}{suffix}" for part in ("real", "imaginary", "error")]
    for name, part in zip(names, ("real", "imaginary"), strict=False):
        if name not in rows:
            raise rows.source.error(f"there is no {part} part. Name its column, as in columns={{{name!r}: ...}}.")
    values = [_optional(rows, name) for name in names]
    stated = {name: rows.unit(name) for name in rows.found if name.startswith("impedance_")}
    shared = unit or next(filter(None, stated.values()), None)
    if not isinstance(shared, str) or shared not in IMPEDANCE:
        raise rows.source.error("the impedances need a unit. Pass units={'impedance': 'ohm'} or 'mV/km/nT'.")
    rows.refuse(values[2] < 0, "the error must be positive, or empty if it is unknown.")
    scaled = [
        own * (1 if stated.get(name) else IMPEDANCE.factor(shared)) for name, own in zip(names, values, strict=True)
    ]
    return np.array([*scaled, scaled[2]])


def read_mt_table(
    path: TableLike,
    strike: float | str | None = None,
    *,
    distance: Distances = None,
    columns: Columns = None,
    units: Mapping[str, str] | None = None,
    table: int | str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read MT data from a text table, a workbook or a DataFrame. docs/formats-mt.md lists the columns.

    A row holds a frequency (Hz) or period (s), and either apparent resistivity (ohm m) and phase (degrees) or the
    parts of an impedance, whose unit must be stated. The modes stand side by side, as in ``rho_xy`` and ``rho_yx``,
    or a column ``mode`` tells them apart; with neither, the data are "te".

    Parameters
    ----------
    path
        A path, an open file, bytes, an upload or a DataFrame.
    strike, distance
        As for `read_mt`.
    columns, units
        Columns and units that are not clear from the header, as in ``{"period": "P"}`` and
        ``{"impedance": "mV/km/nT"}``. Without a header, `columns` lists a name for each column.
    table, decimal, encoding
        The sheet or table to read, the decimal mark, and the code page, where the file leaves them in doubt.

    Returns
    -------
    Data as from `read_mt`, with the modes that the table holds.

    Examples
    --------
    >>> text = b"Site;Period (s);Rho xy;Phase xy\\nA;0,1;120,5;48\\nA;10;64,2;55\\n"
    >>> gw.read_mt_table(text).apparent_resistivity.sel(site="A", mode="te").values
    array([120.5,  64.2])
    """
    check_strike(strike)
    unit = None
    if isinstance(units, Mapping):  # the key "impedance" applies to all the impedance columns
        unit, units = units.get("impedance"), {name: each for name, each in units.items() if name != "impedance"}
    needs = [("frequency", "period"), _VALUES]
    rows = read_table(
        path,
        FIELDS,
        needs,
        columns=columns,
        units=units,
        table=table,
        decimal=decimal,
        encoding=encoding,
        formats=FORMATS,
    )
    axis = rows.first("frequency", "period") or ""
    rows = rows.complete(axis)
    stated = rows.numbers(axis)
    rows.refuse(stated <= 0, f"{axis} must be positive.")
    owner, sites = _sites(rows)
    stations, modes = _stations(rows, stated if axis == "frequency" else 1 / stated, owner, sites, unit)
    along = _by_site(rows, "distance", owner)
    if distance is None and not np.isnan(along).all():
        rows.refuse(np.isnan(along)[owner], "this site has no distance. Give it one, or pass distance=.")
        distance = along
    data = curve_data(lay_out(stations, distance), strike)
    if "site" not in rows and len(sites) > 1:
        data = data.assign_coords(site=data["site"].values.astype(int))
    notes = "\n".join([*rows.source.notes, *data.attrs["notes"].splitlines()])
    if strike is not None:  # a right angle swaps the modes
        modes = [mode for mode in PAIR if data.sel(mode=mode).to_dataarray().count()] or modes
    elif _names_te_and_tm(rows):
        data.attrs["mode_axes"] = "profile"
    return data.sel(mode=modes).assign_attrs(notes=notes)


def _names_te_and_tm(rows: Table) -> bool:
    """Return whether the table states no axes and calls its modes TE and TM, so that they are the profile's."""
    words = (
        rows.labels("mode") if "mode" in rows else [rows.header(rows.column(name)) for name in _VALUES if name in rows]
    )
    return "rotation" not in rows and not any(re.search("xy|yx", squash(word)) for word in set(words))


def _sites(rows: Table) -> tuple[Ints, list[Site]]:
    """Return the site of each row, and the sites: by name, or else numbered by their different places."""
    if "site" in rows:
        labels = np.array(rows.labels("site"), object)
        rows.refuse(labels == "", "the site has no name. Repeat the name on each of its rows.")
        owner, names = pd.factorize(labels)
    elif keys := [name for name in ("distance", "latitude", "longitude") if name in rows]:
        places = pd.DataFrame({name: rows.numbers(name) for name in keys})
        rows.refuse(places.isna().all(axis=1).to_numpy(), "the site has no place. Repeat it on each of its rows.")
        owner = places.groupby(keys, sort=False, dropna=False).ngroup().to_numpy()
        names = np.arange(1, owner.max() + 2)
    else:
        owner, names = np.zeros(len(rows), int), np.array([PurePath(rows.source.name).stem])
    latitude, longitude, elevation = (_by_site(rows, name, owner) for name in ("latitude", "longitude", "elevation"))
    rows.refuse(((np.abs(latitude) > 90) | (np.abs(longitude) > 360))[owner], "the position is not in degrees.")
    places = zip(names, latitude, wrapped(longitude), elevation, strict=True)
    return owner, [Site(str(name), rows.source.name, *place) for name, *place in places]


def _by_site(rows: Table, name: str, owner: Ints) -> Floats:
    """Return the one value that each site has in a column, or NaN."""
    values = _optional(rows, name)
    first = pd.Series(values).groupby(owner).first().to_numpy()
    rows.refuse(np.abs(values - first[owner]) > 0, f"the site has another {name} above. Give each site one.")
    return first


def _stations(
    rows: Table, frequency: Floats, owner: Ints, sites: list[Site], unit: str | None
) -> tuple[list[Station], list[str]]:
    """Return a station for each site, and the modes that the table has."""
    impedances = any(f"impedance_real{suffix}" in rows for suffix in _SUFFIXES)
    impedances &= not any(name in rows.chosen for name in _VALUES if not name.startswith("impedance"))
    names = ("impedance_real", "impedance_imaginary") if impedances else ("apparent_resistivity", "phase")
    suffixes = [suffix for suffix in _SUFFIXES if any(name + suffix in rows for name in names)]
    keys, slot = np.unique(np.column_stack([owner, frequency]), axis=0, return_inverse=True)
    grid, filled = np.full((4, len(keys), 4), np.nan), np.zeros((len(keys), 4), bool)
    for suffix in suffixes:
        component = _components(rows, suffix)
        rows.refuse(
            pd.Series(4 * slot + component).duplicated().to_numpy() | filled[slot, component],
            "this site, frequency and mode have a value already. Remove one, or name the column that tells them "
            "apart, as in columns={'site': ...} or columns={'mode': ...}.",
        )
        grid[:, slot, component] = (
            _impedance_columns(rows, suffix, unit) if impedances else _curve_columns(rows, suffix)
        )
        filled[slot, component] = True
    if not (modes := [mode for mode, held in zip(PAIR, filled.T[1:3], strict=True) if held.any()]):
        raise rows.source.error("it holds neither xy (te) nor yx (tm) values. Check the modes' names.")
    rotation = np.zeros(len(keys))
    rotation[slot] = rows.numbers("rotation") if "rotation" in rows else 0
    edges = np.searchsorted(keys[:, 0], np.arange(len(sites) + 1))
    spans = map(slice, edges[:-1], edges[1:])
    make = _from_parts if impedances else from_curves
    return [
        make(site, keys[span, 1], grid[:, span], rotation[span]) for site, span in zip(sites, spans, strict=True)
    ], modes


def _from_parts(site: Site, frequency: Floats, parts: Floats, rotation: Floats) -> Station:
    real, imaginary, error, _ = parts.reshape(4, -1, 2, 2)
    return from_impedance(site, frequency, real + 1j * imaginary, error**2, rotation)
