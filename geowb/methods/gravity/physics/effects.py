"""Effect matrices: the fields of one cell's sheets at all nodes of a regular grid, applied by FFT."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...._types import Floats
from ....models.basin.geometry import FAR
from .prisms import ATTRACTION, solid_angles

_RANK_TOLERANCE = 1e-4
_RANK_SAMPLE = 4096
_FLIPS = ((1, 1), (1, -1), (-1, 1), (-1, -1))


@dataclass(frozen=True)
class Effects:
    """The linear map from masses (batch, sheets, rows, columns) to the field (batch, rows, columns).

    Masses are in kg/m² and the field is in mGal. `spectra` are real, because a cell's field is an even function.
    If the edge cells extend to infinity, `beyond` holds the effects of three extensions: past the first row and past
    the first column (as spectra along them), and past the first corner (not transformed).
    """

    shape: tuple[int, int]
    spectra: Floats
    beyond: tuple[Floats, ...] = ()

    @classmethod
    def of(cls, shape: tuple[int, int], spacing: tuple[float, float], z: Floats, extend: bool) -> "Effects":
        """Tabulate sheets at the distances `z` (m, 1D) below the stations, for cells of `spacing` (m; north, east)."""
        y, x = (
            np.append((np.arange(size + 1) - 0.5) * step, 4 * FAR) for size, step in zip(shape, spacing, strict=True)
        )
        quadrant = ATTRACTION * solid_angles(x, y, z)
        half = _even_spectrum(_even_spectrum(quadrant[:, :-1, :-1], 1), 2)
        spectra = np.concatenate([half, half[:, -2:0:-1]], axis=1)
        if not extend:
            return cls(shape, spectra)
        south, west = _tails(quadrant, 1), _tails(quadrant, 2)
        strips = _even_spectrum(south[..., :-1], 2), _even_spectrum(west[:, :-1], 1).swapaxes(1, 2)
        return cls(shape, spectra, (*strips, _tails(south, 2)))

    def field(self, masses: Floats) -> Floats:
        """Return the field (mGal), (batch, rows, columns), of `masses` (kg/m²), (batch, sheets, rows, columns)."""
        total = self._crop(np.einsum("bkyx,kyx->byx", self._transform(masses), self.spectra))
        if self.beyond:
            south, west, corner = self.beyond
            total += _strip_field(south, masses) + _strip_field(west, masses.swapaxes(2, 3)).swapaxes(1, 2)
            for up, across in _FLIPS:
                total[:, ::up, ::across] += np.tensordot(masses[:, :, ::up, ::across][:, :, 0, 0], corner, 1)
        return total

    def transpose(self, field: Floats) -> Floats:
        """Apply the transpose of `field`: from (batch, rows, columns) to (batch, sheets, rows, columns)."""
        masses = self._crop(self._transform(field)[:, None] * self.spectra)
        if self.beyond:
            south, west, corner = self.beyond
            _add_strip_masses(south, field, masses)
            _add_strip_masses(west, field.swapaxes(1, 2), masses.swapaxes(2, 3))
            for up, across in _FLIPS:
                masses[:, :, ::up, ::across][:, :, 0, 0] += np.tensordot(
                    field[:, ::up, ::across], corner, ((1, 2), (1, 2))
                )
        return masses

    def compressed(self, masses: Floats) -> tuple["Effects", Floats]:
        """Return a low-rank, single-precision approximation for one model's `masses`, (sheets, rows, columns).

        Also return the masses that go with it. A basin spans a narrow range of depths, so the rank is about a third.
        """
        flat = masses.reshape(len(masses), -1)
        spectra = self.spectra.reshape(len(masses), -1)
        sample = flat[:, :: 1 + flat.shape[1] // _RANK_SAMPLE]
        sample = np.column_stack([sample, flat[:, flat.argmax(axis=1)], flat[:, flat.argmin(axis=1)]])
        left, sizes, _ = np.linalg.svd(sample, full_matrices=False)
        basis = left * sizes
        strengths, mixes = np.linalg.eigh(basis.T @ (spectra @ spectra.T) @ basis)
        # Components are ranked by the size of their field. The masses for those kept are then fitted by least squares.
        kept = basis @ mixes[:, strengths >= _RANK_TOLERANCE**2 * strengths[-1]]
        products = kept.T @ (spectra @ spectra.T)
        shares = np.linalg.lstsq(products @ kept, products, rcond=None)[0]
        arrays = [np.tensordot(kept.T, array, 1).astype(np.float32) for array in (self.spectra, *self.beyond)]
        return Effects(self.shape, arrays[0], tuple(arrays[1:])), np.tensordot(shares, masses, 1).astype(np.float32)

    def _transform(self, array: Floats) -> Floats:
        _, rows, columns = self.spectra.shape
        return fft.fft(fft.rfft(array, 2 * (columns - 1)), rows, axis=-2, overwrite_x=True)

    def _crop(self, spectrum: Floats) -> Floats:
        rows, columns = self.shape
        return fft.irfft(fft.ifft(spectrum, axis=-2, overwrite_x=True)[..., :rows, :])[..., :columns]


def _even_spectrum(half: Floats, axis: int) -> Floats:
    """Return the spectrum of an even kernel, padded so that a convolution does not wrap around."""
    return fft.dct(half, 1, fft.next_fast_len(half.shape[axis], real=True) + 1, axis)


def _tails(quadrant: Floats, axis: int) -> Floats:
    """Return, for each element along `axis` except the last, the sum of the elements after it."""
    return np.delete(np.flip(np.flip(quadrant, axis).cumsum(axis), axis), 0, axis)


def _strip_field(strip: Floats, masses: Floats) -> Floats:
    rims = fft.rfft(masses[:, :, [0, -1]], 2 * (strip.shape[2] - 1))
    first, last = np.einsum("bkex,kyx->ebyx", rims, strip)
    return fft.irfft(first + last[:, ::-1])[..., : masses.shape[3]]


def _add_strip_masses(strip: Floats, field: Floats, masses: Floats) -> None:
    spectrum = fft.rfft(field, 2 * (strip.shape[2] - 1))
    for rim, seen in ((0, spectrum), (-1, spectrum[:, ::-1])):
        masses[:, :, rim] += fft.irfft(np.einsum("byx,kyx->bkx", seen, strip))[..., : field.shape[2]]
