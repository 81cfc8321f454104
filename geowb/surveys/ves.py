"""Vertical electrical soundings with any four collinear electrodes."""

import xarray as xr
from numpy.typing import ArrayLike

from .._checks import numbers
from ..errors import GeowbError
from .electrodes import ELECTRODES, check_symmetric, dipole_dipole, electrode_table, spacings
from .method import Quantity
from .soundings import blank_soundings

QUANTITIES = (Quantity("apparent_resistivity", "ohm m", logarithmic=True),)


def ves_survey(
    ab2: ArrayLike | None = None,
    mn2: ArrayLike | None = None,
    *,
    wenner: ArrayLike | None = None,
    dipole: ArrayLike | None = None,
    separation: ArrayLike | None = None,
    electrodes: ArrayLike | None = None,
    distance: ArrayLike | None = None,
) -> xr.Dataset:
    """Lay out a resistivity sounding, with its readings labelled 1, 2, ... and its data NaN.

    Describe the array in one of four ways. All lengths are in m.

    Parameters
    ----------
    ab2, mn2
        Schlumberger: half the separation of the current electrodes, and of the potential electrodes. `mn2` is
        one value or one per reading; 0, the default, is the ideal limit. Spacings may repeat or step back.
    wenner
        Wenner: the spacing a, which makes AB/2 = 1.5 a and MN/2 = 0.5 a.
    dipole, separation
        Dipole-dipole: the length a of both dipoles, and the gap between them as a multiple n of it.
    electrodes
        Any collinear array: the positions of A, B, M and N, a row per reading, with ``np.inf`` for a remote one.
    distance
        Where the sounding is on a profile. A list lays out one sounding at each, labelled 1, 2, ...

    Returns
    -------
    ``apparent_resistivity`` (ohm m) and its error on ``reading``, or ``(sounding, reading)``, with coordinates
    ``ab2`` and ``mn2``. Dipole-dipole and general arrays also have ``a``, ``b``, ``m`` and ``n``, and their ``ab2``
    is the mean distance from a current to a potential electrode, which in a symmetric array is AB/2.

    Examples
    --------
    >>> dict(gw.ves_survey([2, 5, 10, 10, 20], mn2=[0.5, 0.5, 0.5, 2, 2], distance=[0, 50]).sizes)
    {'sounding': 2, 'reading': 5}
    >>> gw.ves_survey(dipole=5, separation=[1, 2, 3]).ab2.values
    array([10., 15., 20.])
    """
    ways = ((ab2, mn2), (wenner,), (dipole, separation), (electrodes,))
    if sum(any(value is not None for value in way) for way in ways) != 1:
        raise GeowbError(
            "Describe the array in one way: by ab2 and mn2, by wenner=, by dipole= and separation=, or by electrodes=."
        )
    if wenner is not None:
        spacing = numbers("wenner", wenner, positive=True)
        lengths = {"ab2": 1.5 * spacing, "mn2": 0.5 * spacing}
    elif ab2 is not None or mn2 is not None:
        lengths = dict(zip(("ab2", "mn2"), check_symmetric(ab2, 0 if mn2 is None else mn2), strict=True))
    else:
        table = electrode_table(dipole_dipole(dipole, separation) if electrodes is None else electrodes)
        lengths = dict(zip(("ab2", "mn2", *ELECTRODES), (*spacings(table), *table.T), strict=True))
    coords = {name: ("reading", values, {"units": "m"}) for name, values in lengths.items()}
    return blank_soundings("reading", coords, distance, QUANTITIES)
