"""The blind trial: how often the bands of `sample` hold the truth, when it is given the data and nothing else.

Set GEOWB_TRIAL=full to run `sample` with its defaults, which takes over an hour. Otherwise each run is cut to two short
chains. Short chains explore less, so that makes the bands no wider.
"""

import os
from collections.abc import Iterator

import numpy as np

from geowb.papers.blind_trial import CASES, score

from .measure import Figure

ONLY_WHEN_NAMED = True
_FIRST = 200  # the earths before it were looked at while the default prior was chosen
SHORT = {"samples": 400, "chains": 2, "max_iterations": 300}


def run(earths: int = 100, cases: tuple[str, ...] = (*CASES, "withheld")) -> Iterator[Figure]:
    options = {} if os.environ.get("GEOWB_TRIAL") == "full" else SHORT
    for case in cases:
        known = case != "withheld"
        table = score(case if known else "ves", range(_FIRST, _FIRST + earths), errors=known, options=options)
        name = case if known else "ves, errors withheld"
        for band, limits in (("68", (60, 78)), ("90", (84, 96))):
            shares = 100 * table[f"inside_{band}"]
            detail = f"± {shares.sem():.1f} from {earths} earths"
            least, most = limits if known else (84 if band == "90" else None, None)
            yield Figure(f"% inside the {band} % band: {name}", shares.mean(), least, most, detail)
        width = float(np.median(np.concatenate(table["widths"].tolist())))
        detail = f"median effective samples {table['ess'].median():.0f}"
        yield Figure(
            f"median width of the 90 % band, in ln: {name}", width, None, 0.55 if name == "ves" else None, detail
        )
