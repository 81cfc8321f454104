"""Unknown factors on groups of data: MT static shifts, and the factors of a VES's MN segments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from .._checks import listing
from .._types import Bools, Floats, Ints
from ..errors import GeowbError, warn
from ..solvers.norms import Lp
from ..solvers.penalties import OffsetPenalty
from .experiment import Experiment, Part

#: False, True for all, "auto" for those that the data ask for, or the labels of some.
FactorChoice: TypeAlias = bool | str | Sequence[Any]

# What holds each factor: nothing, a weak pull towards 1, or an L1 penalty that keeps most at exactly 1.
OFF, FREE, PINNED, SPARSE = range(4)

#: The name of the penalty that pins the factors' common level.
PIN = "pin"
#: The deviation of ln(factor) in that penalty. It has almost no effect on a factor that the data resolve.
PIN_DEVIATION = 1.0

#: The argument of `invert` that asks for each kind of factor.
FACTOR_ARGUMENTS = {"static_shift": "static_shift", "segment_factor": "segment_factors"}
FACTOR_NAMES = tuple(FACTOR_ARGUMENTS)


@dataclass(frozen=True)
class FactorTable:
    """All factors of an experiment: their labelled `arrays`, the `group` of each row, and each one's `role`."""

    arrays: list[xr.DataArray]
    group: Ints
    role: Ints
    #: For each array, whether its pinned factors share in a geometric mean of exactly 1.
    exact: tuple[bool, ...] = ()

    @property
    def centred(self) -> Ints | None:
        """The places, among the estimated factors, of those whose geometric mean is held at 1, if there are any."""
        owner = np.repeat(np.arange(len(self.arrays)), [array.size for array in self.arrays])[self.estimated]
        own = self.pinned[np.isin(owner[self.pinned], np.flatnonzero(self.exact))]
        return own if own.size > 1 else None

    @property
    def estimated(self) -> Bools:
        return self.role != OFF

    @property
    def pinned(self) -> Ints:
        """The places, among the estimated factors, of those that are pulled weakly towards 1."""
        return np.flatnonzero(self.role[self.estimated] == PINNED)

    def penalties(self, precision: Floats) -> list[OffsetPenalty]:
        """Return the pin and the sparse penalty. `precision` is one over each estimated factor's standard error."""
        sparse = np.flatnonzero(self.role[self.estimated] == SPARSE)
        both = [
            OffsetPenalty(PIN, self.pinned, np.full(self.pinned.size, 1 / PIN_DEVIATION)),
            OffsetPenalty("sparse_factors", sparse, precision[sparse], Lp(1, smoothing=0.1)),
        ]
        return [penalty for penalty in both if penalty.size]

    def labels(self) -> list[str]:
        """Name each estimated factor, as in ``static_shift[site=pb27]``."""
        names = []
        for array in self.arrays:
            axes = [array[dim].values for dim in array.dims]
            for index in np.ndindex(array.shape):
                where = ", ".join(f"{dim}={axis[k]}" for dim, axis, k in zip(array.dims, axes, index, strict=True))
                names.append(f"{array.name}[{where}]")
        return [name for name, estimated in zip(names, self.estimated, strict=True) if estimated]

    def labelled(
        self, estimates: np.ndarray, rest: float, suffix: str = "", lead: tuple[str, ...] = ()
    ) -> dict[str, xr.DataArray]:
        """Return `estimates`, whose last axis is the estimated factors, as arrays with `rest` for the others."""
        values = np.full((*estimates.shape[:-1], self.role.size), rest, estimates.dtype)
        values[..., self.estimated] = estimates
        pieces = np.split(values, np.cumsum([array.size for array in self.arrays]), axis=-1)
        return {
            f"{array.name}{suffix}": xr.DataArray(
                piece.reshape(*estimates.shape[:-1], *array.shape),
                array.coords,
                (*lead, *array.dims),
                attrs=array.attrs,
            )
            for array, piece in zip(self.arrays, pieces, strict=False)
        }


def choose_factors(experiment: Experiment, used: Bools, choices: Mapping[str, FactorChoice]) -> FactorTable:
    """Decide which factors are unknowns. `choices` maps a factor's name to the user's argument."""
    arrays, exact, roles = [], [], [np.empty(0, int)]
    group = np.full(experiment.size, -1)
    for name, wanted in choices.items():
        if wanted is False or wanted is None:
            continue
        parts = [part for part in experiment.parts if part.method.factor_name == name]
        if not parts:
            raise GeowbError(
                f"{FACTOR_ARGUMENTS[name]} does not apply to {listing(experiment.keys)} data. Leave it out."
            )
        found = [part.method.factors(part.data) for part in parts]
        named = _named(FACTOR_ARGUMENTS[name], wanted, [factors.ones for factors in found])
        for part, factors in zip(parts, found, strict=True):
            ones = factors.ones
            own = factors.group[used[part.rows]]
            has_data = np.isin(np.arange(ones.size), own)
            if named is None:
                role = has_data * (PINNED if wanted is True else SPARSE)
                if (np.bincount(own[own >= 0]) == 1).sum() > max((own >= 0).sum() / 2, 1):
                    warn(
                        f"{FACTOR_ARGUMENTS[name]} is ignored, because most of the {part.key} data would each have "
                        "a factor of their own, as in a Wenner array. Any model would then fit."
                    )
                    role[:] = OFF
            else:
                listed = [label in named for label in ones[ones.dims[0]].values.tolist()]
                chosen = has_data & np.repeat(listed, ones.size // len(listed))
                role = chosen * (PINNED if (chosen == has_data).all() else FREE)
            if has_data.sum() == 1:  # a single factor has no others to be compared with
                role = np.minimum(role, PINNED)
            group[part.rows] = np.where(factors.group < 0, -1, factors.group + sum(map(len, roles)))
            arrays.append(_renamed(experiment, part, ones))
            roles.append(role)
            # A weak prior on the model would otherwise drag the level of the factors with it.
            exact.append(wanted is True and (name == "static_shift" or experiment.layout.has_weak_prior))
    return FactorTable(arrays, group, np.concatenate(roles), tuple(exact))


def stored_factors(experiment: Experiment, part: Part, ones: xr.DataArray) -> Floats:
    """Return, flattened, the factors that the model holds for the same labels and places, and 1 for others."""
    model, ones = experiment.layout.model, _renamed(experiment, part, ones)
    if ones.name not in model or not set(model[ones.name].dims) <= set(model.indexes):
        return ones.values.ravel()
    stored = model[ones.name]
    for dim in stored.dims:
        labels = (ones if dim in ones.dims else part.data).indexes.get(dim, [])
        index = model.indexes[dim].get_indexer(labels)
        if not (index >= 0).any():
            return ones.values.ravel()
        stored = stored.isel({dim: index}).where(xr.Variable(dim, index >= 0), 1).assign_coords({dim: labels})
    for name in (set(ones.coords) & set(stored.coords)) - set(ones.dims):
        here, there = ones[name].variable, stored[name].variable
        stored = stored.where((here == there) | (here.isnull() & there.isnull()), 1)
    return (
        stored.variable.squeeze([dim for dim in stored.dims if dim not in ones.dims])
        .set_dims(ones.sizes)
        .values.ravel()
    )


def _renamed(experiment: Experiment, part: Part, ones: xr.DataArray) -> xr.DataArray:
    """Add the dataset's key to all names, where two datasets have factors of one kind."""
    if sum(other.method is part.method for other in experiment.parts) == 1:
        return ones
    return ones.rename({name: f"{name}_{part.key}" for name in ones.coords}).rename(f"{ones.name}_{part.key}")


def _named(argument: str, wanted: FactorChoice, arrays: list[xr.DataArray]) -> list[Any] | None:
    """Return the labels that `wanted` lists, or None where it means all."""
    if wanted is True or (isinstance(wanted, str) and wanted == "auto"):
        return None
    if isinstance(wanted, str | Mapping) or not np.iterable(wanted):
        raise GeowbError(f"{argument} must be True, False, 'auto' or a list of labels, not {wanted!r}.")
    named = wanted.values.tolist() if isinstance(wanted, xr.DataArray) else list(wanted)
    known = [label for array in arrays for label in array[array.dims[0]].values.tolist()]
    unknown = [label for label in named if label not in known]
    if unknown:
        raise GeowbError(
            f"{argument} names {listing(unknown)}, but the data's {arrays[0].dims[0]}s are {listing(known)}."
        )
    return named
