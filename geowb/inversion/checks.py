"""Checks that a fit is well posed: that the data can decide what the model and the factors leave open."""

import numpy as np

from ..errors import GeowbError, warn
from ..models.layering import LayerLayout
from ..models.soft_constraints import constraints_of
from .experiment import Experiment
from .factors import FACTOR_ARGUMENTS, FREE, OFF, PINNED, SPARSE
from .misfit import Misfit


def check_before_fit(misfit: Misfit) -> None:
    """Refuse a fit that has no unknowns, and warn of one whose answer could mislead."""
    experiment = misfit.experiment
    for part in experiment.parts:
        part.method.warn_before_fit(part.data)
    if not misfit.size:
        raise GeowbError("Every parameter that affects these data is fixed. Free one with gw.free, or use simulate.")
    if misfit.size > misfit.used.size and experiment.layout.kind != "smooth":
        warn(
            f"There are more unknowns ({misfit.size}) than data ({misfit.used.size}), so many models fit equally "
            "well. Use fewer layers or terms, or fix some."
        )
    if isinstance(experiment.layout, LayerLayout) and experiment.layout.terms > 1 and experiment.extent:
        (start, end), (first, last) = experiment.layout.basis.extent, experiment.extent
        if min(end, last) - max(start, first) < (last - first) / 2:
            warn(
                f"The section runs from {start:g} to {end:g} m, but the data lie from {first:g} to {last:g} m. Beyond "
                "its ends it cannot vary. Give series_model an extent= or nodes= that cover the line, in m."
            )


def settle_lone_factor(misfit: Misfit) -> Misfit:
    """Free the static shift of a single sounding if something else sets its level. Otherwise pin it and warn."""
    table, experiment = misfit.factors, misfit.experiment
    soundings = [part for part in experiment.parts if part.method.factor_name == "static_shift"]
    shifted = [array for array in table.arrays if array.name == "static_shift"]
    if not shifted or soundings[0].data.sizes[soundings[0].method.sounding_dim] > 1:
        return misfit
    own = np.arange(table.role.size) < shifted[0].size
    if not (table.role[own] > FREE).any():
        return misfit
    if _level_is_known(experiment):
        return misfit.with_roles(np.where(own, np.minimum(table.role, FREE), table.role))
    warn(
        "The answer is not unique: a lone sounding shifted by s fits as well with every resistivity times s and "
        "every thickness times √s, so the shift is pinned at 1. To estimate it, fix or constrain a resistivity or a "
        "thickness."
    )
    return misfit.with_roles(np.minimum(table.role, PINNED))


def warn_of_open_level(before: Misfit, after: Misfit) -> None:
    """Warn if "auto" has freed all factors but one. That one sets the level, and any other would fit as well."""
    searched = before.factors.role == SPARSE
    if (
        searched.sum() > 1
        and (after.factors.role[searched] == OFF).sum() <= 1
        and not _level_is_known(after.experiment)
    ):
        argument = FACTOR_ARGUMENTS[str(before.factors.arrays[0].name)]
        warn(
            f"{argument}='auto' found no two factors that agree on 1, so the level of every resistivity is a guess. "
            f"Pass {argument}=True for error bars that allow for this, or list the factors that you know to differ."
        )


def _level_is_known(experiment: Experiment) -> bool:
    """Return whether other data, a fixed value or a constraint can tell a common factor from the ground."""
    if len(experiment.parts) > 1:
        return True
    layout = experiment.layout
    # A static shift also scales the depths, but the fixed grid of a smooth model sets no depth.
    depths = experiment.parts[0].method.factor_name == "static_shift" and layout.kind != "smooth"
    names = ("resistivity", "thickness", "depth") if depths else ("resistivity",)
    fixed = any(layout.fixed[block.span].any() for name, block in layout.blocks.items() if name in names)
    return fixed or any(each.name in names for each in constraints_of(layout.model))
