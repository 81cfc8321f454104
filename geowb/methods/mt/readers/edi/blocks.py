"""The data blocks of an EDI file's ``>=MTSECT``: impedances, or resistivities and phases, and the tipper."""

import numpy as np

from ....._types import Complexes, Floats
from .....errors import GeowbError
from ..conventions import IN_SI_UNITS, unit_from_resistivity
from ..rotation import turned_tipper
from ..station import FIELD_UNIT, TENSOR, Site, Station, from_curves, from_impedance, positive
from .syntax import EdiSection


class DataBlocks:
    """Blocks with one value for each frequency. `azimuth` is the direction of the sensor HX."""

    def __init__(self, blocks: list[EdiSection], empty: float, azimuth: float) -> None:
        self._empty, self._azimuth = empty, azimuth
        self._blocks: dict[str, list[EdiSection]] = {}
        for block in blocks:
            if not block.empty:  # the standard adds .EXP to the names of blocks that it does not define
                self._blocks.setdefault(block.name.removesuffix(".EXP"), []).append(block)
        if "FREQ" not in self._blocks:
            raise blocks[0].error("has no >FREQ block")
        self._frequency = self._only("FREQ").values(empty)
        for block in (blocks[0], self._only("FREQ")):
            if block.number("NFREQ", self._frequency.size) != self._frequency.size:
                raise block.error(f"has NFREQ={block.options['NFREQ'][:30]}, but there are {self._frequency.size}")

    def station(self, site: Site, unit: float | None) -> tuple[Station, bool]:
        """Return the station, and whether it is in the axes of its sensors. The impedances are in `unit` ohm."""
        impedance = np.stack([self._complex(f"Z{component}") for component in TENSOR], -1).reshape(-1, 2, 2)
        measured = (np.abs(impedance[:, [0, 1], [1, 0]]) > 0).any()
        if measured or not {"RHOXY", "RHOYX", "PHSXY", "PHSYX"} & set(self._blocks):
            rotation = self._rotation(("ZXY", "ZYX"), "ZROT")
            variance = np.stack([self._variance(f"Z{component}") for component in TENSOR], -1).reshape(-1, 2, 2)
            if unit is None:
                site, unit = self._unit(site, impedance)
            angles = self._azimuth if rotation is None else rotation
            station = from_impedance(site, self._frequency, impedance * unit, variance * unit**2, angles)
        else:
            rotation = self._rotation(("RHOXY", "RHOYX"), "RHOROT")
            curves, notes = self._curves()
            site = site.noting(*notes)
            station = from_curves(site, self._frequency, curves, self._azimuth if rotation is None else rotation)
        return _without_padding(self._with_tipper(station)), rotation is None

    def _only(self, name: str) -> EdiSection:
        first, *others = self._blocks[name]
        if others:
            raise others[0].error(f"repeats the block of line {first.line}", "Remove one of them.")
        return first

    def _values(self, name: str) -> Floats:
        if name not in self._blocks:
            return np.full(self._frequency.shape, np.nan)
        values = self._only(name).values(self._empty)
        if values.size != self._frequency.size:
            raise self._only(name).error(f"holds {values.size} values for {self._frequency.size} frequencies")
        return values

    def _complex(self, name: str) -> Complexes:
        real, imaginary = f"{name}R", f"{name}I"
        for one, other in ((real, imaginary), (imaginary, real)):
            if one in self._blocks and other not in self._blocks:
                raise self._only(one).error(f"has no >{other} to go with it")
        return self._values(real) + 1j * self._values(imaginary)

    def _variance(self, name: str) -> Floats:
        """Return the variance of a complex value, or else the larger of those of its two parts."""
        whole = np.fmax(self._values(f"{name}.VAR"), self._values(f"{name}VAR"))
        return np.where(whole > 0, whole, np.fmax(self._values(f"{name}R.VAR"), self._values(f"{name}I.VAR")))

    def _unit(self, site: Site, impedance: Complexes) -> tuple[Site, float]:
        """Return the standard's unit, unless the file's own resistivities show another."""
        try:
            shown = unit_from_resistivity(self._frequency, impedance[:, 0, 1], self._values("RHOXY"))
        except GeowbError:  # nothing else needs that block
            shown = None
        return (site, FIELD_UNIT) if shown is None or shown == FIELD_UNIT else (site.noting(IN_SI_UNITS), shown)

    def _with_tipper(self, station: Station) -> Station:
        try:
            tipper = np.stack([self._complex(name) for name in ("TX", "TY")], -1)
            variance = np.stack([self._variance(name) for name in ("TX", "TY")], -1)
            rotation = self._rotation(("TXR", "TYR"), "TROT", otherwise=station.rotation)
        except GeowbError as error:
            return station.noting(f"the tipper was left out ({str(error).rstrip('.')})")
        turn = station.rotation - (self._azimuth if rotation is None else rotation)
        return turned_tipper(station.with_tipper(tipper, variance), turn)

    def _curves(self) -> tuple[Floats, tuple[str, ...]]:
        """Return all four components, with the errors of resistivity in ohm m."""
        rows = []
        for kind in ("RHO", "PHS"):
            names = [f"{kind}{component}" for component in TENSOR]
            values, error, variance = (
                np.stack([self._values(name + suffix) for name in names], -1) for suffix in ("", ".ERR", ".VAR")
            )
            rows += [values, np.where(error > 0, error, np.sqrt(positive(variance)))]
        curves = np.array(rows)
        logarithmic, notes = _errors_are_logarithmic(*positive(curves[[0, 1, 3]]))
        if logarithmic:
            curves[1] *= np.log(10) * curves[0]
        return curves, notes

    def _rotation(self, starts: tuple[str, ...], usual: str, otherwise: Floats | None = None) -> Floats | float | None:
        """Return the direction of x as ``ROT=`` says, else from the `usual` block. None means the sensors' axes."""
        block = next((each[0] for name, each in self._blocks.items() if name.startswith(starts)), None)
        stated = block.options.get("ROT", "").upper().removesuffix(".EXP").split()[:1] if block else []
        if block and np.isfinite(block.number("ROT")):
            return block.number("ROT")
        if stated in (["NORTH"], ["NONE"]):
            return 0.0 if stated == ["NORTH"] else None
        name = next((name for name in (*stated, usual, "ZROT") if name in self._blocks), None)
        return otherwise if name is None else self._values(name)


@np.errstate(all="ignore")
def _errors_are_logarithmic(resistivity: Floats, error: Floats, phase_error: Floats) -> tuple[bool, tuple[str, ...]]:
    """Decide whether errors are of log10 resistivity, as the standard has them, or in ohm m, as many programs do."""
    known = np.isfinite(resistivity + error)
    expected = 2 * np.radians(phase_error)
    if (compared := known & np.isfinite(expected)).any():
        logarithm, linear = (
            np.median(np.abs(np.log(each / expected)[compared])) for each in (error * np.log(10), error / resistivity)
        )
        if logarithm < linear / 2 and (logarithm < 0.05 or (logarithm < np.log(3) < linear)):
            return True, ("the resistivity errors match the phase errors as errors of log10, and were read as such",)
        disagree = (
            "the errors of resistivity, read as ohm m, and of phase disagree over threefold, so use an error_floor"
        )
        return False, (disagree,) * bool(linear > np.log(3))
    if not known.any():
        return False, ()
    # an error in ohm m grows with the resistivity
    in_proportion = np.std(np.log(error / resistivity)[known]) < np.std(np.log(error[known])) / 2 - 1e-6
    if np.median(error[known]) < 0.5 and not in_proportion:
        return True, (
            "the resistivity errors were read as errors of log10, as the standard says; some programs mean ohm m",
        )
    return False, ("the resistivity errors were read as ohm m: they do not look like the standard's errors of log10",)


def _without_padding(station: Station) -> Station:
    """Drop the empty rows before the first value and after the last, and those beyond the band that has values."""
    held = np.asarray(np.isfinite(station.curves).any((0, 2)) | np.isfinite(station.tipper).any(1))
    band = station.frequency[held & np.isfinite(station.frequency)]
    if not band.size:
        return station
    between = np.maximum.accumulate(held) & np.maximum.accumulate(held[::-1])[::-1]
    return station.take(held | (between & (station.frequency > band.min()) & (station.frequency < band.max())))
