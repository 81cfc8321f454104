"""`prefer`: a weak prior that a layered model or a section carries."""

import xarray as xr
from numpy.typing import ArrayLike

from .._checks import listing, number, numbers
from ..errors import GeowbError
from .kinds import ModelLike, as_model, assign


def prefer(
    model: ModelLike,
    *,
    resistivity: ArrayLike | None = None,
    vp: ArrayLike | None = None,
    vs: ArrayLike | None = None,
    depth: ArrayLike | None = None,
    weight: float = 1.0,
) -> xr.Dataset:
    """Return a new model with a weak prior, so that of models that fit equally well a fit finds the moderate one.

    Each of these costs about as much as one datum that is one error off: a resistivity 4 times outside its range,
    a velocity 1.6 times outside, a boundary 2 times outside, and a layer half as thick as its base is deep. In a
    section, so does a twofold change over a short distance, or one of 16 % in a velocity. Unlike a bound, the prior
    gives way to the data.

    Parameters
    ----------
    model
        A layered model or a section. Any weak prior that it has is replaced.
    resistivity, vp, vs
        The (lowest, highest) values that are expected, in ohm m and m/s.
    depth
        The (shallowest, deepest) boundaries that are expected, in m.
    weight
        A factor on all the prior's rows; 0 removes the prior.

    Examples
    --------
    >>> model = gw.layered_model([2, 10], [100, 20, 300])
    >>> gw.prefer(model, resistivity=(30, 200), depth=(0.5, 100)).attrs["prior_resistivity"]
    array([ 30., 200.])
    """
    dataset = assign(as_model(model), {})
    if dataset.attrs["kind"] not in ("layered", "series"):
        raise GeowbError(f"prefer takes a layered model or a section, not a {dataset.attrs['kind']} model. Use bound.")
    given = {"resistivity": resistivity, "vp": vp, "vs": vs, "depth": depth}
    for name in (*given, "weight"):
        dataset.attrs.pop(f"prior_{name}", None)
    if not number("weight", weight, minimum=0):
        return dataset
    for name, ends in given.items():
        if ends is None:
            continue
        if name != "depth" and name not in dataset:
            raise GeowbError(f"The model has no {name}: it holds {listing(dataset.data_vars)}. Leave {name}= out.")
        pair = numbers(name, ends, positive=True)
        if pair.size != 2 or pair[0] > pair[1]:
            raise GeowbError(f"{name} must be (lowest, highest), not {ends!r}.")
        dataset.attrs[f"prior_{name}"] = pair
    dataset.attrs["prior_weight"] = float(weight)
    return dataset
