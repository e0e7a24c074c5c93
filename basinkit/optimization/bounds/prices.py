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
from basinkit.optimization.bounds.decomposition import Store
from basinkit.optimization.bounds.factorable import Box
from basinkit.optimization.bounds.form import Form
from basinkit.optimization.bounds.linear_program import LinearProgram
from basinkit.optimization.bounds.relaxation import Relaxation

_KNOTS = 5  # of the stock, at which spliced paths must agree in their shares
_DESIGN_REACH = 10  # times the radius: there are few such prices, and they begin far from the best
_TINY = 1e-9
_NEGLIGIBLE = 1e-4  # of a typical gain


@attrs.frozen(eq=False)
class Prices:
    """The `gains` of each store's priced columns, and the most that the `remainder` earns then."""

    gains: list[Floats]
    remainder: float


class Mix(NamedTuple):
    """The master program's next `prices`, and the `point` and `value` that it found."""

    prices: Prices
    point: Floats
    value: float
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


def next_prices(
    form: Form,
    box: Box,
    centre: Prices,
    radius: float,
    rents: Sequence[Floats],
    paths: Sequence[Sequence[Floats]],
    near: Floats,
) -> Mix | None:
    """The best prices within a share `radius` of the centre's, by the paths that are known.

    For each store, `paths` has a matrix for each of some boxes of designs, with a path in each
    row. The remainder's cuts are tightest `near` a point. None if the program was not solved.
    """
    master = _Master(form, box)
    for each in zip(form.stores, centre.gains, rents, paths, strict=True):
        master.add_store(*each, radius)
    relaxation, gains = master.relaxation()
    relaxation.cut_at(near, anywhere=True)
    relaxation.program.prefer_central_multipliers()
    outcome = relaxation.program.maximise(gains)
    if not (len(outcome.point) and outcome.multipliers.any()):
        return None
    point = outcome.point[: len(near)]
    prices = prices_from(form, box, outcome.multipliers[: len(form.remainder.row_lower)], point)
    value = float(gains @ outcome.point) + form.model.offset
    return Mix(prices, point, value, 1.3 * relaxation.program.work)


class _Master:
    """The remainder, in which each traded variable is a mix of paths, or deviates at a price."""

    def __init__(self, form: Form, box: Box) -> None:
        self._form, self._box = form, box
        remainder = form.remainder
        self._is_used: Mask = np.zeros(len(remainder.gains), dtype=bool)
        self._is_used[remainder.matrix.indices] = True
        for operand in ("result", "left", "right"):
            self._is_used[remainder.operations[operand]] = True
        self._lower, self._upper = box.lower.copy(), box.upper.copy()
        self._gains = [remainder.gains.copy()]
        self._sides: list[Floats] = []
        self._entries: list[tuple[Any, Any, Any]] = []

    def add_store(
        self, store: Store, prices: Floats, rents: Floats, paths: Sequence[Floats], radius: float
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
        reach = radius * self._price_scales(store, prices, rents)[is_traded]
        self._add(rows, self._new_columns(-(prices[is_traded] + reach)), -1.0)
        self._add(rows, self._new_columns(prices[is_traded] - reach), 1.0)

        places = np.flatnonzero(store.is_priced)[is_traded]
        steps = np.repeat(np.arange(store.step_count), np.diff(store.steps.first_variable))
        step_gains = store.step_gains(own_gains, rents)
        whole = self._new_rows(np.ones(1))  # the shares of all paths add up to one
        for known in paths:
            earned = np.add.reduceat(known * step_gains, store.steps.first_variable[:-1], axis=1)
            shares = self._new_columns(earned.ravel()).reshape(earned.shape)
            self._add(rows, shares[:, steps[places]], -known[:, places])
            self._add(whole, shares[:, 0], 1.0)
            self._splice(shares, known[:, store.stock_places[:-1]])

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
        """The paths' shares may change after a step, if the stocks keep their distribution."""
        knots = min(_KNOTS, len(stocks))
        spread = np.maximum(np.ptp(stocks, axis=0), 1e-3)
        along = (stocks - stocks.min(axis=0)) / spread * (knots - 1)
        below = np.clip(along.astype(np.intp), 0, max(knots - 2, 0))
        rows = self._new_rows(np.zeros(stocks.shape[1] * knots))[::knots] + below
        for knot, weight in ((rows, 1 - (along - below)), (rows + 1, along - below)):
            self._add(knot, shares[:, :-1], weight)
            self._add(knot, shares[:, 1:], -weight)

    def _price_scales(self, store: Store, prices: Floats, rents: Floats) -> Floats:
        """For each priced column, a size that its price may well have."""
        columns = store.priced_columns
        is_timed = self._is_used[columns] & ~self._form.is_timeless[columns]
        typical = float(np.median(np.abs(prices[is_timed]))) if is_timed.any() else 0.0
        of_design = _DESIGN_REACH * np.maximum(
            np.abs(prices), np.abs(rents).sum(axis=0).mean() if rents.size else 0
        )
        typical = max(
            typical, 0.02 * float(np.abs(prices[~self._form.is_timeless[columns]]).mean())
        )
        return np.where(is_timed, 0.5 * (np.abs(prices) + typical), of_design)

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
