"""What to try when the model that `interpret` chose does not fit."""

import numpy as np

from .answer import Answer
from .candidates import MOST_LAYERS, Search

_MODES = (
    "1D physics cannot fit modes that differ. Try gw.read_mt(..., modes=['det']), or one mode alone, as in "
    "data.sel(mode=['tm'])"
)


def for_sounding(answer: Answer) -> str:
    """Return the advice for one place."""
    search = answer.search
    if search.layers is not None:
        return "Leave out layers=, so that the data decide."
    if search.known:
        return "The constraints may contradict the data. Leave out constraints=, and compare."
    if search.affordable < MOST_LAYERS and answer.chosen.layers >= search.affordable - 1:
        most = f"{search.affordable} layer{'s' * (search.affordable > 1)}"
        return f"So few data allow at most {most}. Measure more, or pass layers= if you know them."
    if _has_modes(search):
        return f"{_MODES}."
    if len(search.named) > 1:
        return "The datasets may not share their boundaries or their place. Interpret each alone, and compare."
    advice = "The ground may not be layered here. Check the readings, and compare with a neighbouring sounding."
    return _on_picks(answer) + advice


def for_line(answer: Answer, order_given: bool) -> str:
    """Return the advice for a section."""
    search, in_1d = answer.search, "forward" not in answer.options
    methods = [method for method, _ in search.named.values()]
    modes, ways = in_1d and _has_modes(search), []
    if modes and search.modes_differ:
        return f"{_MODES}, or forward='2d'."
    if search.known:
        ways.append("leaving out constraints=, to see whether they contradict the data")
    if search.layers is not None or order_given:
        ways.append("leaving out layers= and order=")
    if len(methods) == 1 and not methods[0].spread:
        ways.append("separate=True, to find the places that no layers fit and that are better left out of a section")
    if len({method.name for method in methods}) > 1:
        ways.append("each method alone")
    if in_1d and not modes and any("2d" in method.forwards for method in methods):
        ways.append("forward='2d'")
    # Without the same errors and factors a smooth model would fit worse, and not better.
    on_picks = _on_picks(answer)
    kept = ["forward", "static_shift", "segment_factors"] + ["error_floor"] * (not on_picks)
    options = "".join(f", {name}={value!r}" for name, value in answer.options.items() if name in kept)
    ways.append(f"gw.invert(data, gw.smooth_model(data){options}), which assumes no layers")
    advice = f"{on_picks}The ground may not be made of smooth, continuous layers. Try {'; or '.join(ways)}."
    return f"{_MODES}, or forward='2d'. {advice}" if modes else advice


def _has_modes(search: Search) -> bool:
    return any(data.sizes.get("mode", 1) > 1 for data in search.datasets.values())


def _on_picks(answer: Answer) -> str:
    """Return advice, with a space after it, if first arrivals have only a floor. That asks too much of early picks."""
    search = answer.search
    for key, data in search.readings.datasets.items():
        if search.named[key][0].spread and not data.errors.any():
            scatter = np.sqrt(np.mean(answer.chosen.difference[data.rows] ** 2))
            return (
                f"The picks state no errors, and are missed by {1000 * scatter:.2g} ms (RMS). If you know how good "
                "they are, say so, as in data.traveltime_error[:] = 0.001 for 1 ms. "
            )
    return ""
