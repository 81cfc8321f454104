"""Impedances, tippers and their variances from the cross-power spectra of an EDI file."""

import numpy as np

from ....._checks import listing
from ....._types import Complexes, Floats
from ..station import Site, Station, from_impedance, positive
from .syntax import EdiSection

_REMOTE = (("RX", "RY"), ("RRHX", "RRHY"), ("RHX", "RHY"), ("HXR", "HYR"), ("REX", "REY"), ("RREX", "RREY"))


def spectra_station(
    site: Site, section: list[EdiSection], kinds: list[str], azimuth: float, empty: float, unit: float
) -> Station:
    """Return the station of a ``>=SPECTRASECT``, whose channels are of `kinds` in turn. E/H is in `unit` ohm."""
    head, size = section[0], len(kinds)
    blocks = [block for block in section if block.name == "SPECTRA"]
    if not blocks or head.number("NFREQ", len(blocks)) != len(blocks):
        raise head.error(f"announces {head.options.get('NFREQ', 'some')} frequencies but holds {len(blocks)}")
    matrices = [block.values(empty) for block in blocks]
    for block, values in zip(blocks, matrices, strict=True):
        if values.size != size**2:
            raise block.error(f"holds {values.size} values, not the {size**2} of {size} channels")
        if np.isnan(block.number("FREQ")):
            raise block.error("has no number for FREQ=")
    frequency = np.array([block.number("FREQ") for block in blocks])
    rotation, averages = np.array([block.number("ROTSPEC", azimuth) for block in blocks]), _averages(blocks)
    power = _cross_powers(np.reshape(matrices, (-1, size, size)))
    electric, *inputs = _channels(head, kinds)
    impedance, variance = _estimate(power, electric, inputs[0], inputs[1], averages)
    frequency[frequency > 1e30] = np.nan
    station = from_impedance(site, frequency, impedance * unit, variance * unit**2, rotation)
    if "HZ" not in kinds:
        return station
    tipper, variance = _estimate(power, [kinds.index("HZ")], inputs[0], inputs[1], averages)
    return station.with_tipper(tipper[:, 0], variance[:, 0])


def _averages(blocks: list[EdiSection]) -> Floats:
    """Return the number of independent estimates: those in time, times those in frequency."""
    time, frequency = positive(np.array([[block.number(key) for block in blocks] for key in ("AVGT", "AVGF")]))
    if (time == frequency).all() and np.ptp(time) > 0:  # some programs write the whole number under both names
        return time
    return np.where(np.isnan(time), frequency, time * np.nan_to_num(frequency, nan=1))


def _channels(head: EdiSection, kinds: list[str]) -> tuple[list[int], list[int], list[int]]:
    """Return the indices of the electric, the magnetic and the reference pair. A repeated pair is the remote one."""

    def pairs(x: str, y: str) -> list[list[int]]:
        places = ([at for at, kind in enumerate(kinds) if kind == name] for name in (x, y))
        return [list(pair) for pair in zip(*places, strict=False)]

    electric, magnetic = pairs("EX", "EY"), pairs("HX", "HY")
    if not electric or not magnetic:
        raise head.error(f"needs channels EX, EY, HX and HY, but >=DEFINEMEAS makes them {listing(kinds)}")
    references = [*(pair for names in _REMOTE for pair in pairs(*names)), *magnetic[1:], *electric[1:]]
    return electric[0], magnetic[0], references[0] if references else magnetic[0]


def _cross_powers(packed: Floats) -> Complexes:
    """Return <A B*> from matrices that hold real parts on and below the diagonal, and imaginary parts above."""
    real, imaginary = np.tril(packed, -1), np.triu(packed, 1)
    return np.tril(packed) + real.mT + 1j * (imaginary.mT - imaginary)


@np.errstate(all="ignore")
def _estimate(
    power: Complexes, electric: list[int], magnetic: list[int], reference: list[int], averages: Floats
) -> tuple[Complexes, Floats]:
    """Solve <E R*> = Z <H R*>. A variance is the residual power of E, times the inverse signal power, over N."""

    def cross(first: list[int], second: list[int]) -> Complexes:
        return power[:, first][:, :, second]

    (a, b), (c, d) = np.moveaxis(cross(magnetic, reference), 0, -1)
    inverse = np.moveaxis(np.array([[d, -b], [-c, a]]) / (a * d - b * c), -1, 0)  # NaN, not an error, if singular
    impedance = cross(electric, reference) @ inverse
    explained = impedance @ cross(magnetic, electric)
    residual = cross(electric, electric) - 2 * explained + impedance @ cross(magnetic, magnetic) @ impedance.conj().mT
    signal = inverse.conj().mT @ cross(reference, reference) @ inverse
    variance = np.einsum("fii,fjj->fij", residual.real, signal.real) / averages[:, None, None]
    return impedance, variance
