"""Phase tensors and arrows against mtpy-v2's, and the strike of distorted, noisy 2D data.

mtpy-v2 needs a setuptools that pyGIMLi does not accept, so it is in no extra. Install it in an environment of its own:
``pip install -e . mtpy-v2``. Without it, only the strike is tried.
"""

import os
import sys
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import geowb as gw

from .measure import Figure

ONLY_WHEN_NAMED = True
TRIALS = 200
_ROOT = Path(__file__).resolve().parent.parent
_GABBS = Path(os.environ.get("GEOWB_DATA") or _ROOT.parent / "shared" / "field", "mt", "profile_gabbs")


def _against_mtpy() -> Iterator[Figure]:
    from loguru import logger
    from mtpy import MT

    logger.remove()
    angles, lengths = [], []
    for file in sorted(_GABBS.glob("*.edi")):
        peer = MT(file)
        peer.read(get_elevation=False)
        z = gw.read_impedance(file).isel(site=0)
        z = z.reindex(frequency=peer.frequency, method="nearest", tolerance=1e-9)  # mtpy keeps rows of padding
        ours, arrows = gw.phase_tensor(z).squeeze(), gw.induction_arrows(z, "wiese").squeeze()
        turn = z["rotation"].values  # mtpy counts its angles from the file's x, and we from north
        pairs = [
            (ours["phi_max"], peer.pt.phimax, 360),
            (ours["phi_min"], peer.pt.phimin, 360),
            (ours["skew"], peer.pt.beta, 90),
            (ours["azimuth"] - turn, peer.pt.azimuth, 180),
            (arrows["real_azimuth"] - turn, peer.Tipper.angle_real, 360),
            (arrows["imag_azimuth"] - turn, peer.Tipper.angle_imag, 360),
        ]
        angles += [np.abs((own.values - theirs + period / 2) % period - period / 2) for own, theirs, period in pairs]
        lengths += [
            np.abs(arrows[f"{part}_length"].values - getattr(peer.Tipper, f"mag_{part}")) for part in ("real", "imag")
        ]
    for what, gaps in (("angle, degrees", angles), ("arrow length", lengths)):
        values = np.concatenate(gaps)
        detail = f"{np.isfinite(values).sum()} values"
        yield Figure(
            f"Gabbs against mtpy-v2: largest difference in {what}", np.nanmax(values), at_most=1e-6, detail=detail
        )


def _strikes() -> Iterator[Figure]:
    sys.path.append(str(_ROOT / "tests"))
    from mt_files import distorted_line, two_dimensional

    random, data = np.random.default_rng(1), two_dimensional()
    misses, stated = [], []
    for strike in random.uniform(-90, 90, TRIALS):
        found = gw.read_impedance(distorted_line(data, strike, random, strike + 90 + random.uniform(-25, 25)), "auto")
        misses.append((found.attrs["strike"] - strike + 90) % 180 - 90)
        stated.append(found.attrs["strike_error"])
    size = np.abs(misses)
    detail = f"{TRIALS} lines; RMS {np.sqrt(np.mean(size**2)):.2f}°, worst {size.max():.1f}°"
    yield Figure(
        "Strike within 3°, with distortion and 3 % noise: share", np.mean(size <= 3), at_least=0.95, detail=detail
    )
    yield Figure("Strike within two of its stated errors: share", np.mean(size <= 2 * np.array(stated)), at_least=0.85)


def run() -> Iterator[Figure]:
    with warnings.catch_warnings(action="ignore"):
        if find_spec("mtpy"):
            yield from _against_mtpy()
        yield from _strikes()
