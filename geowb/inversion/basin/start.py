"""The first model of a basin: Bott's slab estimate, after a rough fit of the regional to the known depths."""

from dataclasses import replace

import numpy as np

from ..._types import Bools, Floats
from ...errors import GeowbError
from ...methods.gravity.physics.prisms import slab
from .misfit import BasinMisfit


def first_model(misfit: BasinMisfit, given: Floats | None) -> tuple[BasinMisfit, Floats]:
    """Return the misfit with a first regional or mean depth, and the `given` depths or else the slab estimate."""
    data, known = misfit.data, misfit.known
    check_determined(misfit)
    if not data.level:
        if given is None and not known.any():
            raise GeowbError(
                "This filter removes the field's level, and the mean depth with it. Give wells or a start."
            )
        depth = np.full(known.size, misfit.lower[known].mean()) if given is None else given
        depth = np.clip(depth, misfit.lower, misfit.upper)
        return replace(misfit, mean_depth=float(depth.mean())), depth
    anomaly, terms = data.on_cells(data.anomaly), data.on_cells(misfit.terms[:, data.used])
    regional = _regional(anomaly, terms, data.level * slab(data.forward.density.mass(misfit.lower)), known)
    anomaly = (anomaly - regional @ terms) / data.level
    if abs(data.level) < np.abs(data.transfer).max() / 2:  # the slab formula does not apply to a sharpened field
        anomaly[:] = anomaly.mean()
    levels = np.append(0, np.geomspace(1, misfit.upper.max() + 1, 500))
    slabs, sign = slab(data.forward.density.mass(levels)), np.sign(data.forward.density.at(0))
    # Where the contrast fades, a slab that falls a little short would have to be endlessly deep.
    depth = np.interp(np.minimum(sign * anomaly, 0.95 * sign * slabs[-1]), sign * slabs, levels)
    return replace(misfit, regional=regional), np.clip(depth if given is None else given, misfit.lower, misfit.upper)


def restrained(misfit: BasinMisfit) -> BasinMisfit:
    """Limit the depth of an extended rim, and of cells far from any station, to twice that of the deepest slab.

    The data hardly see how deep these cells are, but together they can sink to imitate a regional field.
    """
    cells = misfit.data.forward.cells
    loose = np.full(cells.shape, cells.extend)
    loose[(slice(None) if cells.northing is None else slice(1, -1)), 1:-1] = False
    loose = (loose.ravel() | misfit.data.far) & ~misfit.known
    if not (loose.any() and misfit.data.level):
        return misfit
    limit = 2 * first_model(misfit, None)[1].max() + min(cells.spacing)
    return replace(misfit, upper=np.where(loose, np.minimum(misfit.upper, limit), misfit.upper))


def check_determined(misfit: BasinMisfit, spare: int = 0) -> None:
    """Refuse to estimate more parameters than the known depths determine. Gravity alone cannot determine them."""
    known, wanted = misfit.known, len(misfit.terms) + misfit.scaled
    if len(misfit.terms) and not misfit.data.level:
        raise GeowbError("This filter removes the long waves, and a regional with them. Leave out regional=.")
    if wanted and known.sum() < wanted + spare:
        what = " and ".join(["this regional"] * bool(len(misfit.terms)) + ["the density"] * misfit.scaled)
        cure = (
            "leave out estimate_density" if misfit.scaled else "subtract the regional yourself and leave out regional="
        )
        raise GeowbError(
            f"Estimating {what} takes at least {wanted + spare} cells of known depth{' to leave one out' * spare}, and "
            f"there are {known.sum()}. Give more wells or outcrop, or {cure}."
        )
    depths = misfit.lower[known]
    if misfit.scaled and not (np.ptp(depths) if len(misfit.terms) or not misfit.data.level else depths.max()):
        raise GeowbError("The known depths are all alike, so they say nothing of the density. Add a well in the basin.")


def _regional(anomaly: Floats, terms: Floats, slabs: Floats, known: Bools) -> Floats:
    """Fit the regional to what the `slabs` leave of the anomaly at the known cells, and check the contrast's sign."""
    if not len(terms):
        return np.zeros(0)
    design = terms[:, known].T
    both = np.column_stack([anomaly[known], slabs[known]])
    factors, _, rank, _ = np.linalg.lstsq(design, both, rcond=1e-6)
    if rank < np.linalg.matrix_rank(terms, rtol=1e-6):
        raise GeowbError("The known depths lie on one line or curve, and cannot settle this regional. Lower its order.")
    seen, expected = (both - design @ factors).T
    spare = known.sum() - len(terms) - 1
    correlation = seen @ expected / max(np.linalg.norm(seen) * np.linalg.norm(expected), 1e-300)
    if spare > 0 and np.ptp(expected) > 1e-9 and correlation < 0 and correlation**2 * (spare + 16) > 16:  # t < -4
        raise GeowbError(
            "At the wells, gravity changes with depth the opposite way to what this density_contrast gives. Check its "
            "sign: light sediments have a negative one."
        )
    return factors[:, 0] - factors[:, 1]
