"""Sections whose layers vary along a profile as series."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._checks import choice, count, listing, numbers
from .._types import Floats
from ..errors import GeowbError
from .bases import GLOBAL_BASES, NODAL_BASES, term_count
from .kinds import ModelLike, as_model
from .layered import without_half_space
from .properties import LAYER_PROPERTIES, PROPERTIES

_DEFAULT_ORDER = 2


def series_model(
    layers: ModelLike,
    basis: str = "legendre",
    order: int | Mapping[str, int] | None = None,
    *,
    extent: tuple[float, float] | None = None,
    nodes: ArrayLike | None = None,
    coefficients: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Make a section in which the logarithm of each property is a series in distance.

    The model holds each property on ``(layer, term)`` as exp(coefficient). In a polynomial or Fourier basis
    term 0 has the property's units and 1 means "no such term"; in a nodal basis it is the value at the node.

    Parameters
    ----------
    layers
        A layered model. The section starts laterally constant at its values. Its fixed values and bounds apply all
        along the profile, and each of its constraints at its own distance.
    basis
        "legendre", "chebyshev", "power" or "fourier", which take `order` and `extent`; or "spline",
        "lagrange" or "cells", which take `nodes`.
    order
        The highest degree or harmonic, by default 2 or what `coefficients` hold. A mapping gives one for
        each property, and 0 to those that it leaves out.
    extent
        Start and end of the profile in m, by default those of the data. Outside it the end values hold.
    nodes
        Increasing distances in m. For "cells" they are the edges.
    coefficients
        For any property, a row of exp(coefficient) for each layer.

    Examples
    --------
    >>> layers = gw.layered_model(thickness=[2000], resistivity=[100, 20])
    >>> section = gw.series_model(layers, "spline", nodes=[0, 5e3, 10e3],
    ...                           coefficients={"thickness": [[800, 1100, 700]]})
    >>> float(gw.evaluate(section, [5e3]).thickness[0, 0].round())
    1100.0
    """
    model = as_model(layers, "layers")
    if model.attrs["kind"] != "layered":
        cure = "To start a series from it, use gw.simplify" if model.attrs["kind"] == "smooth" else "See layered_model"
        raise GeowbError(f"layers must be a layered model, not a {model.attrs['kind']} model. {cure}.")
    choice("basis", basis, GLOBAL_BASES + NODAL_BASES)
    names = [name for name in LAYER_PROPERTIES if name in model]
    _check_names("coefficients", coefficients or {}, names)
    given = {name: _table(name, rows, model.sizes["layer"]) for name, rows in (coefficients or {}).items()}
    attrs: dict[str, Any] = {"kind": "series", "basis": basis}
    coords = {"layer": model.variables["layer"]}
    if basis in NODAL_BASES:
        if order is not None or extent is not None:
            raise GeowbError(f"The {basis} basis is set by nodes= alone. Leave out order= and extent=.")
        places = _nodes(basis, nodes)
        attrs |= {"nodes": places, "extent": places[[0, -1]]}
        centres = (places[:-1] + places[1:]) / 2 if basis == "cells" else places
        coords["node"] = xr.Variable("term", centres, {"units": "m"})
        terms = dict.fromkeys(names, centres.size)
    else:
        if nodes is not None:
            raise GeowbError(f"The {basis} basis takes order=, not nodes=. Nodes are for {listing(NODAL_BASES)}.")
        if extent is not None:
            attrs["extent"] = _extent(extent)
        terms = _terms(basis, order, names, given)
    width = max(terms.values())
    coords["term"] = xr.Variable("term", np.arange(width), {"units": "1"})
    variables: dict[str, xr.Variable] = {}
    for name in names:
        variables |= _expand(model, name, terms[name], width, basis in NODAL_BASES, given.get(name))
    variables |= {key: model.variables[key] for key in ("vp_vs_lower", "vp_vs_upper") if key in model}
    attrs |= {key: value for key, value in model.attrs.items() if key.startswith(("constraints", "prior_"))}
    return xr.Dataset(variables, coords, attrs).copy(deep=True)


def _expand(
    model: xr.Dataset, name: str, terms: int, width: int, nodal: bool, table: Floats | None
) -> dict[str, xr.Variable]:
    """Return one property on (layer, term), with what is fixed and bounded in it."""
    values = np.ones((model.sizes["layer"], width))
    values[:, : width if nodal else 1] = model[name].values[:, None]
    if table is not None:
        if table.shape[1] != terms:
            raise GeowbError(
                f"coefficients[{name!r}] has {table.shape[1]} terms in each row, but the basis has {terms}. "
                "Change the rows, or the order or nodes."
            )
        values[: len(table), :terms] = table
    if name == "thickness":
        values[-1] = np.nan
    variables = {name: xr.Variable(("layer", "term"), values, {"units": PROPERTIES[name].units})}
    if terms < width or f"{name}_fixed" in model:
        held = model[f"{name}_fixed"].values[:, None] if f"{name}_fixed" in model else PROPERTIES[name].held
        fixed = np.broadcast_to(held | (np.arange(width) >= terms), values.shape)
        variables[f"{name}_fixed"] = xr.Variable(("layer", "term"), fixed, {"units": "1"})
    return variables | {key: model.variables[key] for key in (f"{name}_lower", f"{name}_upper") if key in model}


def _terms(
    basis: str, order: int | Mapping[str, int] | None, names: list[str], given: dict[str, Floats]
) -> dict[str, int]:
    if order is None:
        widths = [table.shape[1] for table in given.values()]
        return dict.fromkeys(names, max(widths, default=term_count(basis, _DEFAULT_ORDER)))
    if not isinstance(order, Mapping):
        return dict.fromkeys(names, term_count(basis, count("order", order, minimum=0)))
    _check_names("order", order, names)
    return {name: term_count(basis, count(f"order[{name!r}]", order.get(name, 0), minimum=0)) for name in names}


def _check_names(argument: str, mapping: Mapping[str, Any], names: list[str]) -> None:
    unknown = [name for name in mapping if name not in names]
    if unknown:
        raise GeowbError(f"{argument} names {listing(unknown)}, but the layers hold only {listing(names)}.")


def _table(name: str, rows: Any, layers: int) -> Floats:
    argument, wanted = f"coefficients[{name!r}]", layers - (name == "thickness")
    rows = without_half_space(rows) if name == "thickness" else rows
    table = [numbers(argument, row, positive=True) for row in rows] if np.iterable(rows) else []
    if len(table) != wanted or len({row.size for row in table}) != 1:
        raise GeowbError(f"{argument} must have {wanted} rows of equal length, one for each layer's {name}.")
    return np.array(table)


def _nodes(basis: str, nodes: ArrayLike | None) -> Floats:
    if nodes is None:
        raise GeowbError(f"The {basis} basis needs nodes=, the distances in metres at which it is set.")
    places = numbers("nodes", nodes)
    if places.size < 2 or (np.diff(places) <= 0).any():
        raise GeowbError(f"nodes must be two or more distances in increasing order, not {listing(places)}.")
    return places


def _extent(extent: tuple[float, float]) -> Floats:
    ends = numbers("extent", extent)
    if ends.size != 2 or ends[0] >= ends[1]:
        raise GeowbError(f"extent must be (start, end) in metres with start < end, not {extent!r}.")
    return ends
