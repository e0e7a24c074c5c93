"""Prices and rents to begin with: the multipliers of a relaxation that stays near a plan."""

import numpy as np
from scipy import sparse

from basinkit._util.arrays import Floats
from basinkit.optimization import settings
from basinkit.optimization.bounds.factorable import Box
from basinkit.optimization.bounds.form import Form
from basinkit.optimization.bounds.linear_program import Outcome
from basinkit.optimization.bounds.prices import Prices, prices_from
from basinkit.optimization.bounds.relaxation import Relaxation

_SOME_ROOM = 1e-4  # of a typical value, for a plan meets its limits only within a tolerance


def first_prices(form: Form, box: Box, plan: Floats) -> tuple[list[Prices], list[Floats], float]:
    """Prices to choose from, each store's rents, and the work that they took.

    Near a plan the multipliers are those of its own optimum. A store that is free to stray far
    from it often does better at those of a wider relaxation.
    """
    model = form.model
    stocks = np.concatenate([store.columns[store.stock_places] for store in form.stores])
    decisions = np.flatnonzero(model.integer & form.is_timeless)
    designs = np.concatenate([store.design for store in form.stores])
    prices, solved = [], []
    for share, held in zip(settings.PRICING_WINDOWS, (decisions, designs), strict=True):
        room = share * box.widths[stocks] + _SOME_ROOM
        near = box.within(stocks, plan[stocks] - room, plan[stocks] + room)
        near = near.within(decisions, plan[decisions].round(), plan[decisions].round())
        near = near.within(held, plan[held] - _SOME_ROOM, plan[held] + _SOME_ROOM)
        relaxation = Relaxation(model, model.narrowed(near) or box)
        relaxation.cut_at(plan, anywhere=True)
        relaxation.program.prefer_central_multipliers()
        outcome = relaxation.solve(rounds=0)
        solved.append((relaxation, outcome))
        multipliers = outcome.multipliers[: len(form.remainder.row_lower)]
        prices.append(
            prices_from(form, box, multipliers, outcome.point if len(outcome.point) else plan)
        )
    work = sum(relaxation.program.work for relaxation, _ in solved)
    return prices, _rents(form, solved[0][1]), work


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
