"""Prices and rents to begin with: the multipliers of a relaxation that stays near a plan."""

import math

import attrs
import numpy as np
from scipy import sparse

from basinkit._util.arrays import Floats
from basinkit.optimization import settings
from basinkit.optimization.bounds.decomposition import Store
from basinkit.optimization.bounds.factorable import Box
from basinkit.optimization.bounds.form import Form
from basinkit.optimization.bounds.leaves import ImportLimits
from basinkit.optimization.bounds.linear_program import LinearProgram, Outcome
from basinkit.optimization.bounds.prices import Prices, prices_from
from basinkit.optimization.bounds.relaxation import Relaxation

SOME_ROOM = 1e-4  # of a typical value, for a plan meets its limits only within a tolerance


def first_prices(form: Form, box: Box, plan: Floats) -> tuple[list[Prices], list[Floats], float]:
    """Prices to choose from, each store's rents, and the work that they took.

    Near a plan the multipliers are those of its own optimum. A store that is free to stray far
    from it often does better at those of a wider relaxation.
    """
    near, near_work = _relaxed_near(form, box, plan, settings.NARROW_WINDOW)
    designs = np.concatenate([store.design for store in form.stores])
    room = settings.DESIGN_WINDOW * box.widths[designs] + SOME_ROOM
    held = box.within(designs, plan[designs] - room, plan[designs] + room)
    wide, wide_work = _relaxed_near(form, held, plan, settings.WIDE_WINDOW)
    count = len(form.remainder.row_lower)
    # A design that is held puts no meaningful price on its own rows.
    of_design = abs(form.remainder.matrix) @ ~form.is_timeless == 0
    own, other = (
        near.multipliers[:count],
        np.where(of_design, near.multipliers[:count], wide.multipliers[:count]),
    )
    prices = [
        prices_from(form, box, own + share * (other - own), plan)
        for share in settings.WIDE_PRICE_SHARES
    ]
    return prices, _rents(form, near), near_work + wide_work


def import_limits(form: Form, box: Box, store: Store, prices: Floats, plan: Floats) -> ImportLimits:
    """By the model's linear rows. A store with only one design has no use for them."""
    weights = np.zeros(len(plan))
    np.add.at(weights, store.columns, store.imports)
    if not weights.any() or not (box.widths[store.design] > SOME_ROOM).any():
        return ImportLimits(0.0, 0.0, typical_toll=0.0)
    model = form.model
    program = LinearProgram(model.matrix, model.row_lower, model.row_upper, box)
    most, least = program.maximise(weights).bound, -program.maximise(-weights).bound
    if not math.isfinite(most - least):
        return ImportLimits(0.0, 0.0, typical_toll=0.0)
    # A design changes only what the store itself makes of its water, which may be far less.
    columns = store.priced_columns
    earned = np.abs(model.gains[columns] * plan[columns])[~form.is_timeless[columns]].sum()
    price = np.abs(prices[weights[columns] != 0]).mean() / weights[weights != 0].mean()
    return ImportLimits(
        least, most, float(min(price, earned / max(abs(least), abs(most), 1e-9) or price))
    )


def _relaxed_near(form: Form, box: Box, plan: Floats, window: float) -> tuple[Outcome, float]:
    """With each stock kept within a share of its range from the plan's. Returns the work too."""
    stocks = np.concatenate([store.columns[store.stock_places] for store in form.stores])
    room = window * box.widths[stocks] + SOME_ROOM
    near = box.within(stocks, plan[stocks] - room, plan[stocks] + room)
    # To round an integer variable would leave the program no interior, and its prices no limit.
    model = attrs.evolve(form.model, integer=np.zeros_like(form.model.integer))
    relaxation = Relaxation(model, model.narrowed(near) or box)
    relaxation.cut_at(plan, anywhere=True)
    relaxation.program.prefer_central_multipliers()
    return relaxation.solve(rounds=0), relaxation.program.work


def _rents(form: Form, outcome: Outcome) -> list[Floats]:
    """What the rows of each step would pay for a unit more of each design variable."""
    rents = []
    first = len(form.remainder.row_lower)
    for store in form.stores:
        count = len(store.own.row_lower)
        steps = np.repeat(np.arange(store.step_count), np.diff(store.steps.first_row))
        multipliers = outcome.multipliers[first : first + count]
        by_step = sparse.csr_array(
            (multipliers, (steps, np.arange(count))), shape=(store.step_count, count)
        )
        rents.append(-(by_step @ store.own.matrix[:, store.design]).toarray())
        first += count
    return rents
