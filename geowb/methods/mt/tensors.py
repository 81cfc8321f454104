"""The phase tensor (Caldwell, Bibby and Brown 2004) and induction arrows, with their errors."""

import numpy as np
import xarray as xr

from ..._checks import choice, number, numbers
from ..._types import Complexes, Floats
from ...errors import GeowbError

TENSOR_DIMS = ("site", "frequency", "electric", "magnetic")
#: The usual limits: ground is 3D beyond this skew in degrees, and otherwise 1D below this ellipticity.
SKEW_LIMIT, ELLIPTICITY_LIMIT = 3.0, 0.1

_INVARIANTS = ("phi_max", "phi_min", "skew", "azimuth", "ellipticity")
_STEP = 1e-3  # of the finite differences that carry the errors, in standard deviations


def checked_impedance(data: xr.Dataset) -> xr.Dataset:
    """Return what `read_impedance` gave, perhaps after a selection, with every variable on its dimensions."""
    if not isinstance(data, xr.Dataset) or "impedance" not in data:
        raise GeowbError("This needs the whole impedance tensor. Pass what gw.read_impedance(files) returns.")
    for dim in TENSOR_DIMS[:2]:
        if dim not in data.coords:
            raise GeowbError(f"The impedance data have no {dim!r}. Select without drop=True.")
        data = data if dim in data.dims else data.expand_dims(dim)
        if not data.sizes[dim] or not data.indexes[dim].is_unique:
            raise GeowbError(f"The impedance data must have at least one {dim}, and each once. Check the selection.")
    if set(data["impedance"].dims) != set(TENSOR_DIMS) or any(
        data[dim].values.tolist() != ["x", "y"] for dim in TENSOR_DIMS[2:]
    ):
        raise GeowbError("This needs all four impedances. Select sites and frequencies, but not electric or magnetic.")
    numbers("frequency", data["frequency"].values, positive=True)

    def spread(name: str, default: complex, dims: tuple[str, ...]) -> xr.Variable:
        variable = data.variables.get(name, xr.Variable((), default))
        return variable.set_dims({dim: data.sizes[dim] for dim in dims})

    grid, vector = TENSOR_DIMS[:2], TENSOR_DIMS[:2] + TENSOR_DIMS[3:]
    coords = {"rotation": spread("rotation", 0.0, grid)}
    coords |= {name: spread(name, 0, grid) for name in ("masked", "site_frequency") if name in data.coords}
    return data.assign_coords(coords).assign(
        impedance=spread("impedance", np.nan, TENSOR_DIMS),
        impedance_error=spread("impedance_error", np.nan, TENSOR_DIMS),
        tipper=spread("tipper", complex(np.nan, np.nan), vector),
        tipper_error=spread("tipper_error", np.nan, vector),
    )


def at_listed_frequencies(data: xr.Dataset) -> xr.Dataset:
    """Return checked impedances scaled from each site's own frequencies to the listed ones, at the same resistivity."""
    if "site_frequency" not in data.coords:
        return data
    scale = ((data["frequency"].variable / data["site_frequency"].variable) ** 0.5).fillna(1)
    scaled = {
        name: data[name].copy(data=(data[name].variable * scale).values) for name in ("impedance", "impedance_error")
    }
    return data.assign(scaled).drop_vars("site_frequency")


def phase_tensor(
    impedance: xr.Dataset, *, skew_limit: float = SKEW_LIMIT, ellipticity_limit: float = ELLIPTICITY_LIMIT
) -> xr.Dataset:
    """Return the phase tensor Φ = X⁻¹Y of the impedance X + iY. No galvanic distortion or static shift changes it.

    Parameters
    ----------
    impedance
        What `read_impedance` gave.
    skew_limit, ellipticity_limit
        The ground counts as 3D where the skew (degrees) exceeds its limit, and otherwise as 2D where the
        ellipticity does. A value must also exceed twice its error.

    Returns
    -------
    On ``(site, frequency)``, each with an ``_error``: the principal phases ``phi_max`` and ``phi_min``, the ``skew`` β
    and the ``azimuth`` of the major axis (0 to 180, clockwise from north), in degrees; and the ``ellipticity``,
    (phi_max − phi_min) / (phi_max + phi_min). ``dimensionality`` is 1, 2 or 3, or NaN where the tensor is missing.

    Examples
    --------
    >>> blocks = {"FREQ": 1, "ZXYR": 3, "ZXYI": 3, "ZYXR": -2, "ZYXI": -1, "ZXXR": 0, "ZXXI": 0, "ZYYR": 0, "ZYYI": 0}
    >>> edi = ">HEAD\\n>=MTSECT\\n" + "".join(f">{name} //1\\n{value}\\n" for name, value in blocks.items()) + ">END"
    >>> tensor = gw.phase_tensor(gw.read_impedance(edi.encode())).squeeze().round(1)
    >>> tensor.phi_max.item(), tensor.phi_min.item(), tensor.azimuth.item(), tensor.dimensionality.item()
    (45.0, 26.6, 90.0, 2.0)
    """
    limits = number("skew_limit", skew_limit, minimum=0), number("ellipticity_limit", ellipticity_limit, minimum=0)
    data = checked_impedance(impedance)
    values, errors = invariants(data["impedance"].values, data["impedance_error"].values)
    if np.isnan(values).all():
        raise GeowbError("The phase tensor needs all four impedances, and no site has them. Read files that hold them.")
    values[3] = (values[3] + data["rotation"].values) % 180
    variables = {
        name + suffix: (TENSOR_DIMS[:2], array, {"units": "1" if name == "ellipticity" else "degree"})
        for name, value, error in zip(_INVARIANTS, values, errors, strict=True)
        for suffix, array in (("", value), ("_error", error))
    }
    variables["dimensionality"] = (TENSOR_DIMS[:2], dimensionality(values, errors, *limits), {"units": "1"})
    return _like(data, variables)


def _like(data: xr.Dataset, variables: dict) -> xr.Dataset:
    return data.drop_dims(TENSOR_DIMS[2:]).drop_vars(["rotation", "site_frequency"], errors="ignore").assign(variables)


def dimensionality(
    values: Floats, errors: Floats, skew_limit: float = SKEW_LIMIT, ellipticity_limit: float = ELLIPTICITY_LIMIT
) -> Floats:
    """Return 1, 2, 3 or NaN from what `invariants` gave."""
    skewed = np.abs(values[2]) > np.fmax(skew_limit, 2 * errors[2])
    elliptic = np.abs(values[4]) > np.fmax(ellipticity_limit, 2 * errors[4])
    return np.where(np.isnan(values[2]), np.nan, np.where(skewed, 3, 1 + elliptic))


@np.errstate(all="ignore")
def invariants(impedance: Complexes, error: Floats) -> tuple[Floats, Floats]:
    """Return phi_max, phi_min, skew, azimuth from x and ellipticity along a new first axis, and their errors.

    The errors are first-order, from independent errors in the eight real numbers of each tensor.
    """
    values = _invariants(impedance)
    variance = np.zeros(values.shape)
    error = np.where(np.isnan(error) & (impedance == 0), 0, error)
    for element in np.eye(4).reshape(4, 2, 2):
        for part in (1, 1j):
            change = _invariants(impedance + _STEP * part * element * error) - values
            change[2:4] = (change[2:4] + 45) % 90 - 45  # these angles wrap
            variance += (change / _STEP) ** 2
    errors = np.sqrt(variance)
    errors[3] = np.minimum(errors[3], 180 / np.sqrt(12))  # that of a direction which could be any
    return values, errors


def _invariants(impedance: Complexes) -> Floats:
    (a, b), (c, d) = np.moveaxis(impedance.real, (-2, -1), (0, 1))
    (e, f), (g, h) = np.moveaxis(impedance.imag, (-2, -1), (0, 1))
    determinant = a * d - b * c
    xx, xy, yx, yy = np.array([d * e - b * g, d * f - b * h, a * g - c * e, a * h - c * f]) / np.where(
        determinant == 0, np.nan, determinant
    )
    split, mean = np.hypot(xx - yy, xy + yx) / 2, np.hypot(xx + yy, xy - yx) / 2
    largest, least = np.degrees(np.arctan([mean + split, mean - split]))
    alpha, skew = np.degrees([np.arctan2(xy + yx, xx - yy), np.arctan2(xy - yx, xx + yy)]) / 2
    return np.array([largest, least, skew, alpha - skew, (largest - least) / (largest + least)])


def induction_arrows(impedance: xr.Dataset, convention: str = "parkinson") -> xr.Dataset:
    """Return the real and imaginary induction arrows of the tipper in what `read_impedance` gave.

    Real arrows point towards good conductors in the "parkinson" `convention`, and away from them in the "wiese" one.

    Returns
    -------
    ``real_length``, ``imag_length`` (no unit), ``real_azimuth`` and ``imag_azimuth`` (degrees clockwise from north),
    each with an ``_error``, on ``(site, frequency)``.

    Examples
    --------
    >>> blocks = {"FREQ": 1, "ZXYR": 5, "ZXYI": 5, "TXR": 0, "TXI": 0, "TYR": 0.3, "TYI": 0.1}
    >>> edi = ">HEAD\\n>=MTSECT\\n" + "".join(f">{name} //1\\n{value}\\n" for name, value in blocks.items()) + ">END"
    >>> arrows = gw.induction_arrows(gw.read_impedance(edi.encode()))
    >>> arrows.real_length.item(), arrows.real_azimuth.item()
    (0.3, 270.0)
    """
    choice("convention", convention, ("parkinson", "wiese"))
    data = checked_impedance(impedance)
    tipper, error = data["tipper"].values * (-1 if convention == "parkinson" else 1), data["tipper_error"].values
    if not np.isfinite(tipper).all(-1).any():
        raise GeowbError("No site has a tipper: the files hold none, or only zeros. There are no arrows without one.")
    variables = {}
    for part, vector in (("real", tipper.real), ("imag", tipper.imag)):
        length, angle = np.hypot(vector[..., 0], vector[..., 1]), np.arctan2(vector[..., 1], vector[..., 0])
        shares = np.stack([np.cos(angle), np.sin(angle)], -1)
        along, across = (np.linalg.norm(error * each, axis=-1) for each in (shares, shares[..., ::-1]))
        arrays = {
            "length": length,
            "length_error": along,
            "azimuth": (np.degrees(angle) + data["rotation"].values) % 360,
            "azimuth_error": np.degrees(np.arctan2(across, length)),
        }
        for name, array in arrays.items():
            variables[f"{part}_{name}"] = (TENSOR_DIMS[:2], array, {"units": "1" if "length" in name else "degree"})
    return _like(data, variables).assign_attrs(convention=convention)
