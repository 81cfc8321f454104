"""The magnetotelluric response of a whole section, on a mesh that follows the model."""

import os
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..._checks import listing
from ..._types import Bools, Floats
from ...errors import GeowbError, warn
from ...models.layering import LayerLayout
from ...models.smooth import SmoothLayout
from ..base import Forward, ForwardOptions
from .forward1d import LocallyLayered
from .physics import mt2d
from .physics.mesh import Mesh, Plan, Profile, broken_layers
from .physics.mt1d import skin_depth
from .survey import QUANTITIES, TIPPER, has_tipper, site_distances

#: An accepted model has outgrown the mesh when it wants cells this many times smaller.
OUTGROWN = 1.25
#: A trial model that needs cells this many times smaller, as annealing may propose, is solved on its own mesh.
FOREIGN = 3.0
#: A fit has settled when its steps change no coefficient by this much. The mesh is then rebuilt for the current model,
#: unless it was built for it already, so that the result does not depend on the starting model.
SETTLED = 0.02

_ASSUMED_MEMORY = 8e9
#: The shares of TE and of TM in each mode's ln(apparent resistivity) and phase.
_SHARES = {"te": (1.0, 0.0), "tm": (0.0, 1.0), "det": (0.5, 0.5)}
#: Relief of more than this many skin depths draws a warning.
_RELIEF = 0.5
#: Ground beneath this many skin depths at the lowest frequency is hidden.
_SKIN_DEPTHS = 1.5


@dataclass(frozen=True)
class _Solved:
    """One model's response, (row,), and its derivatives, (row, parameter), which may have been left empty."""

    mesh: Mesh
    response: Floats
    jacobian: Floats


class TwoDimensional(Forward):
    """TE, TM and the tipper over the section. Only `predict` solves the waves that have no data at any site.

    A solver asks for the response of a trial model and, if it accepts it, for its derivatives. These are cheap while
    the matrix factors are in memory, but the factors are too large to keep. So derivatives are computed at once.
    """

    senses = LocallyLayered.senses
    slow = True

    def __init__(self, data: xr.Dataset, layout: LayerLayout, options: ForwardOptions) -> None:
        if options.window:
            raise GeowbError(
                "window= averages the ground beneath each sounding for forward='1d'. With forward='2d' leave it "
                "out, or give it for the other datasets alone, as in window={'ves': 100}."
            )
        self._layout = layout
        self._profile = _profile(data, layout, options.refine)
        self._probes = layout.columns(self._profile.probes)
        self._data, self._gridded = data, isinstance(layout, SmoothLayout)
        self._shares = np.array([_SHARES[mode] for mode in data["mode"].values])
        # What is solved is chosen on (frequency, output), where the outputs are the modes and then any tipper.
        groups = (QUANTITIES, TIPPER)[: 1 + has_tipper(data)]
        measured = np.column_stack(
            [np.any([np.isfinite(data[quantity.name].values) for quantity in group], axis=(0, 1)) for group in groups]
        )
        self._measured: Bools = measured if measured.any() else ~measured
        self._mesh = self._build(layout.values[None])
        self._latest = self._meshed = layout.values[None]
        self._accepted: dict[bytes, _Solved] = {}
        self._tried: dict[bytes, _Solved] = {}

    def response(self, values: Floats) -> Floats:
        derivatives = bool(self._accepted) or len(values) == 1  # annealing has no use for them
        self._tried = {row.tobytes(): known for row in values if (known := self._recall(row))}  # frees the others
        self._tried = {row.tobytes(): self._recall(row) or self._try(row, derivatives) for row in values}
        return np.array([self._tried[row.tobytes()].response.ravel() for row in values])

    def linearize(self, values: Floats) -> tuple[Floats, Floats]:
        self._follow(values)
        solved = []
        for row in values:
            known = self._recall(row)
            if not (known and known.mesh is self._mesh and known.jacobian.size):
                known = self._solve(row, self._mesh, self._measured, derivatives=True)
            solved.append(known)
        self._accepted, self._tried = {row.tobytes(): each for row, each in zip(values, solved, strict=True)}, {}
        response = np.array([each.response.ravel() for each in solved])
        if self._gridded and len(solved) == 1:  # too large to copy
            return response, solved[0].jacobian[None]
        return response, np.array([each.jacobian for each in solved])

    def predict(self, values: Floats) -> Floats:
        rows = []
        for row in values:
            known = self._recall(row) or self._try(row, derivatives=False)
            self._check_layers(row, known.mesh)
            response = known.response
            if not self._measured.all():
                rest = self._solve(row, known.mesh, ~self._measured, derivatives=False)
                response = np.where(np.isnan(response), rest.response, response)
            rows.append(response.ravel())
        return np.array(rows)

    def check(self, observed: Floats) -> None:
        """Warn if the hills are too high for flat ground to stand in for them."""
        data = self._data
        elevation = np.ravel(data.variables.get("elevation", np.nan))
        skin = skin_depth(np.abs(data["apparent_resistivity"].values), self._profile.frequency[:, None])
        skin = np.fmin.reduce(skin, axis=(1, 2))
        if np.isfinite(elevation).any() and np.isfinite(skin).any():
            relief, least = np.nanmax(elevation) - np.nanmin(elevation), np.nanquantile(skin, 0.25)
            if relief > _RELIEF * least:
                warn(
                    f"The sites differ by {relief:.0f} m in elevation, and the least skin depth is {least:.0f} m, "
                    "but forward='2d' takes the ground as flat. Hills may appear as false shallow bodies, most of all "
                    "in TM. Leave out the highest frequencies, and fit static shifts."
                )

    def hidden_cells(self, values: Floats) -> Bools:
        """A cell beneath a conductor is hidden, although the data may sense its neighbours."""
        layout, lowest = self._layout, self._data.variables["frequency"].values.min()
        assert isinstance(layout, SmoothLayout)
        resistivity = layout.take(values[None], "resistivity").reshape(layout.layers, layout.terms)
        passed = np.cumsum(np.diff(layout.top)[:, None] / skin_depth(resistivity[:-1], lowest), axis=0)
        return np.pad(passed, ((1, 0), (0, 0))) > _SKIN_DEPTHS

    def describe(self) -> dict[str, xr.Dataset]:
        return {"mesh": _labelled(self._mesh, self._profile)}

    def _recall(self, row: Floats) -> _Solved | None:
        return self._accepted.get(row.tobytes()) or self._tried.get(row.tobytes())

    def _try(self, row: Floats, derivatives: bool) -> _Solved:
        excess = self._plan(row[None]).excess(self._mesh)
        if excess > FOREIGN:
            return self._solve(row, self._build(row[None]), self._measured, derivatives)
        # derivatives on an outgrown mesh would never be used
        return self._solve(row, self._mesh, self._measured, derivatives and excess <= OUTGROWN)

    def _follow(self, values: Floats) -> None:
        """Rebuild the mesh if the accepted `values` have outgrown it, or have settled away from it."""
        lone = len(values) == 1
        settled = (
            lone
            and not self._gridded
            and 0 < np.abs(values - self._latest).max() < SETTLED < np.abs(values - self._meshed).max()
        )
        self._latest = values.copy()
        if settled or self._plan(values).excess(self._mesh) > OUTGROWN:
            tried = self._tried.get(values[0].tobytes()) if lone else None
            self._mesh = tried.mesh if tried and tried.mesh is not self._mesh else self._build(values)
            self._meshed = self._latest

    def _plan(self, values: Floats) -> Plan:
        shape = (len(values), self._profile.probes.size)
        ground = (self._probes.take(values, name) for name in self.senses)
        return Plan(self._profile, *(array.reshape(*shape, array.shape[1]) for array in ground))

    def _build(self, values: Floats) -> Mesh:
        plan = self._plan(values)
        _check_memory(*plan.shape(), self._profile, self._measured.size)
        return plan.mesh()

    def _check_layers(self, row: Floats, mesh: Mesh) -> None:
        """Warn if the strips cut a sloping layer into pieces. In the "cells" basis the steps are intended."""
        if not (self._shares[:, 1].any() and self._profile.terms):
            return
        columns = self._layout.columns(mesh.centres)
        broken = broken_layers(*(columns.take(row[None], name) for name in self.senses))
        if broken.size:
            warn(
                f"Layer {listing(broken + 1)} is so thin and steep that the 2D mesh breaks it into steps, and the TM "
                f"response may be far off. Raise refine (now {self._profile.refine:g}), or bound its thickness."
            )

    def _solve(self, row: Floats, mesh: Mesh, chosen: Bools, derivatives: bool) -> _Solved:
        """Solve for the `chosen` outputs, (frequency, output). The rows of the others are NaN."""
        columns, layout = self._layout.columns(mesh.centres), self._layout
        (frequencies, outputs), modes, sites = chosen.shape, len(self._shares), self._profile.sites.size
        tipped, needed = chosen[:, modes:].sum(axis=1) > 0, chosen[:, :modes] @ self._shares > 0
        needed[:, 0] |= tipped
        waves = [
            mt2d.Wave(self._profile.frequency[k], k, bool(tm), bool(tipped[k] and not tm))
            for k, tm in np.argwhere(needed)
        ]
        design = columns.design if derivatives else None
        # A grid's derivatives may fill much of the memory, and half the digits are enough for a step.
        shape = (2 * sites * frequencies * outputs, layout.size * derivatives)
        response, jacobian = np.full(shape[0], np.nan), np.zeros(shape, np.float32 if self._gridded else float)
        split = 2 * sites * frequencies * modes
        rows = np.arange(split).reshape(2, sites, frequencies, modes)
        tipper_rows = np.arange(split, shape[0]).reshape(-1, sites, frequencies)
        response[rows[:, :, chosen[:, :modes]]] = response[tipper_rows[:, :, tipped]] = 0
        ground = (columns.take(row[None], name) for name in self.senses)
        solutions = mt2d.respond(mesh, next(ground), next(ground), waves, design, self._gridded)
        for wave, (found, slopes) in zip(waves, solutions, strict=True):
            shares = self._shares[:, int(wave.tm)] * chosen[wave.place, :modes]
            targets = [(rows[:, :, wave.place, mode], np.s_[:2], shares[mode]) for mode in np.flatnonzero(shares)]
            for own, part, share in targets + [(tipper_rows[..., wave.place], np.s_[2:], 1.0)] * wave.tipper:
                response[own] += share * found[part]
                if derivatives:
                    pieces = np.split(slopes[part], [layout.layers * layout.terms], axis=2)
                    for name, piece in zip(self.senses, pieces, strict=True):
                        first = layout.blocks[name].span.start
                        jacobian[own, first : first + piece.shape[2]] += share * piece
        return _Solved(mesh, response, jacobian)


def _profile(data: xr.Dataset, layout: LayerLayout, refine: float) -> Profile:
    frequency = np.array(data["frequency"].values, float)
    if layout.terms == 1:  # the ground is laterally uniform, so the sites need no positions
        return Profile(frequency, np.nan_to_num(data["distance"].values), np.empty(0), np.zeros(1), 0, refine)
    sites, basis = np.array(site_distances(data), float), layout.basis
    if basis.name == "cells":
        return Profile(frequency, sites, basis.nodes[1:-1], basis.probes(), 0, refine, isinstance(layout, SmoothLayout))
    return Profile(frequency, sites, np.array(basis.extent), basis.probes(), basis.terms, refine)


def _memory() -> float:
    """Return the bytes of memory in this computer."""
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows
        return _ASSUMED_MEMORY


def _check_memory(strips: int, rows: int, profile: Profile, waves: int) -> None:
    at_once = min(mt2d.threads(), waves)
    needed, allowed = at_once * mt2d.wave_bytes(strips, rows, profile.sites.size), _memory() / 2
    if needed > allowed:
        raise GeowbError(
            f"The 2D mesh would have about {strips} by {rows} cells, and {at_once} frequencies at a time need "
            f"{needed / 1e9:.3g} GB where {allowed / 1e9:.3g} GB, half of this computer's memory, is allowed. Lower "
            f"refine (now {profile.refine:g}; half takes an eighth of the memory), use fewer sites or terms, or set "
            "NUMBA_NUM_THREADS lower before starting Python."
        )


def _labelled(mesh: Mesh, profile: Profile) -> xr.Dataset:
    """Return the edges of each frequency's cells, padded with NaN. The air's are at negative depths."""
    depths = [np.concatenate([-grid.height[:0:-1], grid.depth]) for grid in mesh.grids]
    distance = np.full((len(depths), mesh.edges.size), np.nan)
    depth = np.full((len(depths), max(map(len, depths))), np.nan)
    for k, grid in enumerate(mesh.grids):
        own = slice(grid.strips.start, grid.strips.stop + 1)
        distance[k, own], depth[k, : depths[k].size] = mesh.edges[own], depths[k]
    metres = {"units": "m"}
    return xr.Dataset(
        {
            "distance_edges": (("frequency", "strip_edge"), distance, metres),
            "depth_edges": (("frequency", "row_edge"), depth, metres),
            "site_distance": ("site", profile.sites, metres),
        },
        {"frequency": ("frequency", profile.frequency, {"units": "Hz"})},
        {"refine": profile.refine},
    )
