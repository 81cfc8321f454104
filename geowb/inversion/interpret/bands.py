"""The posterior that `interpret` adds to the answer for one sounding."""

from typing import Any

import xarray as xr

from ...errors import collect_warnings, warn
from ..factors import FACTOR_ARGUMENTS
from ..gaps import warn_of_gaps
from .answer import Answer
from .recipe import build


def with_bands(result: xr.DataTree, answer: Answer, sampling: dict[str, Any]) -> xr.DataTree:
    """Add a posterior in which the number of layers is free, unless the user has said something that depends on it."""
    from ..sampling import sample, states_errors, with_posterior  # loads slowly

    search, layers = answer.search, answer.chosen.layers
    options: dict[str, Any] = {argument: True for argument in FACTOR_ARGUMENTS.values() if argument in answer.options}
    # The sampler estimates the noise itself, so it needs a floor only against errors that are stated too small.
    options["error_floor"] = {
        key: floor
        for key, floor in search.noise.floors.items()
        if floor and (search.readings.datasets[key].given or states_errors(search.named[key][1]))
    }
    if any(each.name != "depth" and each.placed(layers).layer not in (1, layers) for each in search.known):
        options["layers"] = None
    else:
        options["layers"] = search.layers or (search.layer_range[0], max(10, layers))
    start = build(answer.calls[:-1]) if search.known else None
    with collect_warnings() as messages:
        sampled = sample(search.datasets, start, robust=search.noise.robust, **sampling, **options)
    with collect_warnings() as on_data:
        warn_of_gaps(search.datasets)
        for method, data in search.named.values():
            method.warn_before_fit(data)
    for message in messages:
        if message not in on_data and not message.startswith("The model "):  # the fit has given those warnings
            warn(f"The bands come from gw.sample, which warns: {message}")
    for key, (method, data) in search.named.items():
        if method.usual_error and key not in options["error_floor"] and not states_errors(data):
            result.attrs["choices"] += f"\nThe bands take the {key} errors as at least {100 * method.usual_error:g} %."
    return with_posterior(result, sampled)
