"""Prices for what the stores trade with the rest of the basin, and how they are improved.

Any prices give a bound: the most that the remainder can earn at them, plus the most that each store
can. The best prices solve the Lagrangian dual. They are sought by the boxstep method (Marsten,
Hogan and Blankenship, 1975), whose master program mixes the paths that the stores have shown. Two
paths may be spliced wherever their stocks are alike, so each step learns from every path at once.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy import sparse

from basinkit._util.arrays import Floats, Indices, Mask
from basinkit.optimization import settings
from basinkit.optimization.bounds.decomposition import Store
from basinkit.optimization.bounds.factorable import Box, Factorable
from basinkit.optimization.bounds.form import Form
from basinkit.optimization.bounds.linear_program import LinearProgram
from basinkit.optimization.bounds.relaxation import Relaxation

_KNOTS = 5  # of the stock, at which spliced paths must agree in their shares
_DESIGN_REACH = 10  # times as far: there are few such prices, and they begin far from the best
_MASTER_WORK = 2.0  # against other programs of its size
_TINY = 1e-9
_NEGLIGIBLE = 1e-4  # of a typical gain


@attrs.frozen(eq=False)
class Prices:
    """The `gains` of each store's priced columns, and the most that the `remainder` earns then."""

    gains: list[Floats]
    remainder: float


class Paths(NamedTuple):
    """Those of one box of designs, a row for each, with what its `Leaf` pays and is refunded."""

    values: Floats
    rents: Floats
    toll: float
    refund: float


class Mix(NamedTuple):
    """The master program's next `prices`, and the `point` that it found."""

    prices: Prices
    point: Floats
    work: float


def prices_from(form: Form, box: Box, multipliers: Floats, near: Floats) -> Prices:
    """From multipliers of the remainder's rows. Its cuts are tightest `near` a point."""
    model = form.model
    # Central multipliers are never quite zero, and would have every store solved again.
    typical = np.median(np.abs(model.gains[model.gains != 0])) if model.gains.any() else 0.0
    multipliers = np.where(np.abs(multipliers) > _NEGLIGIBLE * typical, multipliers, 0.0)
    reduced_gains = model.gains - form.remainder.matrix.T @ multipliers
    gains = [reduced_gains[store.priced_columns] for store in form.stores]
    left = model.gains.copy()
    for store, taken in zip(form.stores, gains, strict=True):
        left[store.priced_columns] -= taken
    relaxation = Relaxation(attrs.evolve(form.remainder, gains=left), box)
    relaxation.cut_at(near, anywhere=True)
    return Prices(gains, relaxation.solve(rounds=3).bound)


def first_reaches(form: Form, store: Store, prices: Floats, rents: Floats) -> Floats:
    """For each priced column, how far its price may move at first."""
    columns = store.priced_columns
    is_timed = ~form.is_timeless[columns]
    is_traded = _used_columns(form.remainder)[columns]
    sizes = np.abs(prices)
    typical = float(np.median(sizes[is_timed & is_traded])) if (is_timed & is_traded).any() else 0.0
    typical = max(typical, 0.02 * float(sizes[is_timed].mean()))
    # A price far above the usual is that of a size, in the one step that sets it.
    scales = 0.5 * (sizes + typical) + _DESIGN_REACH * np.maximum(sizes - 4 * typical, 0)
    rent = np.abs(rents).sum(axis=0).mean() if rents.size else 0.0
    scales = np.where(is_timed, scales, _DESIGN_REACH * np.maximum(sizes, rent))
    return np.asarray(settings.FIRST_PRICE_RADIUS * scales * is_traded)


def next_prices(
    form: Form,
    box: Box,
    centre: Prices,
    reaches: Sequence[Floats],
    paths: Sequence[Sequence[Paths]],
    near: Floats,
) -> Mix | None:
    """The best prices within `reaches` of the centre's, by the paths that are known.

    Each store has `paths` for some boxes of designs. The remainder's cuts are tightest `near` a
    point. None if the program was not solved.
    """
    path_steps = sum(
        len(known.values) * store.step_count
        for store, each in zip(form.stores, paths, strict=True)
        for known in each
    )
    master = _Master(form, box, stretch=math.ceil(path_steps / settings.MASTER_STRETCHES))
    for each in zip(form.stores, centre.gains, reaches, paths, strict=True):
        master.add_store(*each)
    relaxation, gains = master.relaxation()
    relaxation.cut_at(near, anywhere=True)
    relaxation.program.prefer_central_multipliers()
    outcome = relaxation.program.maximise(gains)
    if not (len(outcome.point) and outcome.multipliers.any()):
        return None
    point = outcome.point[: len(near)]
    prices = prices_from(form, box, outcome.multipliers[: len(form.remainder.row_lower)], point)
    return Mix(prices, point, _MASTER_WORK * relaxation.program.work)


def _used_columns(model: Factorable) -> Mask:
    is_used = np.zeros(len(model.gains), dtype=bool)
    is_used[model.matrix.indices] = True
    for operand in ("result", "left", "right"):
        is_used[model.operations[operand]] = True
    return is_used


class _Master:
    """The remainder, in which each traded variable is a mix of paths, or deviates at a price."""

    def __init__(self, form: Form, box: Box, stretch: int) -> None:
        self._form, self._box = form, box
        self._stretch = stretch
        self._is_used = _used_columns(form.remainder)
        self._lower, self._upper = box.lower.copy(), box.upper.copy()
        self._gains = [form.remainder.gains.copy()]
        self._sides: list[Floats] = []
        self._entries: list[tuple[Any, Any, Any]] = []

    def add_store(
        self, store: Store, prices: Floats, reach: Floats, paths: Sequence[Paths]
    ) -> None:
        columns = store.priced_columns
        is_traded = self._is_used[columns]
        traded = columns[is_traded]
        own_gains = np.where(is_traded, 0.0, self._gains[0][columns])
        self._gains[0][columns[~is_traded]] = 0
        self._lower[columns] = np.where(is_traded, -math.inf, 0.0)
        self._upper[columns] = np.where(is_traded, math.inf, 0.0)

        rows = self._new_rows(np.zeros(len(traded)))
        self._add(rows, traded, 1.0)
        if len(paths) == 1:  # one design says nothing of what a design should cost
            reach = reach * ~self._form.is_timeless[columns]
        self._add(rows, self._new_columns(-(prices + reach)[is_traded]), -1.0)
        self._add(rows, self._new_columns((prices - reach)[is_traded]), 1.0)

        # Each path is cut into stretches of steps, and each stretch has its own share.
        starts = store.steps.first_variable[: -1 : self._stretch]
        places = np.flatnonzero(store.is_priced)[is_traded]
        stretches = np.searchsorted(starts, places, side="right") - 1
        joints = store.stock_places[self._stretch - 1 :: self._stretch][: len(starts) - 1]
        whole = self._new_rows(np.ones(1))  # the shares of all paths add up to one
        for known, rents, toll, refund in paths:
            step_gains = store.step_gains(own_gains, rents) - toll * store.imports
            earned = np.add.reduceat(known * step_gains, starts, axis=1)
            earned[:, 0] += refund
            shares = self._new_columns(earned.ravel()).reshape(earned.shape)
            self._add(rows, shares[:, stretches], -known[:, places])
            self._add(whole, shares[:, 0], 1.0)
            self._splice(shares, known[:, joints])

    def relaxation(self) -> tuple[Relaxation, Floats]:
        remainder = self._form.remainder
        gains = np.concatenate(self._gains)
        sides = np.concatenate(self._sides)
        added = len(gains) - len(self._lower)
        box = Box(
            np.pad(self._lower, (0, added)),
            np.pad(self._upper, (0, added), constant_values=math.inf),
        )
        own = remainder.matrix.copy()
        own.resize(own.shape[0], len(gains))
        program = LinearProgram(own, remainder.row_lower, remainder.row_upper, box)
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        program.add_rows(
            sparse.csr_array((values, (rows, columns)), shape=(len(sides), len(gains))),
            sides,
            sides,
        )
        return Relaxation(remainder, self._box, program), gains

    def _splice(self, shares: Indices, stocks: Floats) -> None:
        """The paths' shares may change at a joint, if the stocks keep their distribution."""
        knots = min(_KNOTS, len(stocks))
        spread = np.maximum(np.ptp(stocks, axis=0), 1e-3)
        along = (stocks - stocks.min(axis=0)) / spread * (knots - 1)
        below = np.clip(along.astype(np.intp), 0, max(knots - 2, 0))
        rows = self._new_rows(np.zeros(stocks.shape[1] * knots))[::knots] + below
        for knot, weight in ((rows, 1 - (along - below)), (rows + 1, along - below)):
            self._add(knot, shares[:, :-1], weight)
            self._add(knot, shares[:, 1:], -weight)

    def _new_rows(self, sides: Floats) -> Indices:
        first = sum(map(len, self._sides))
        self._sides.append(sides)
        return first + np.arange(len(sides))

    def _new_columns(self, gains: Floats) -> Indices:
        first = sum(map(len, self._gains))
        self._gains.append(gains)
        return first + np.arange(len(gains))

    def _add(self, rows: Any, columns: Any, values: Any) -> None:
        rows, columns, values = (
            each.ravel() for each in np.broadcast_arrays(rows, columns, values)
        )
        kept = np.abs(values) > _TINY
        self._entries.append((rows[kept], columns[kept], values[kept]))
