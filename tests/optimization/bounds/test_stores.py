"""The dynamic programming on cells, against a fine grid of stocks."""

import numpy as np
import pytest
from helpers import river

import basinkit
from basinkit.optimization.bounds.form import Form
from basinkit.optimization.bounds.store_bound import bound_store
from basinkit.optimization.problem import CompiledProblem
from basinkit.optimization.search.bound_job import layout_of

MWH_A_METRE = 2.725 * 0.8


def best_on_a_grid(inflow, price, most_energy, basis):
    """A feasible plan's worth: a lake of 20 MCM, whose head is 5 + 2 S - 0.03 S^2, starts at 10."""
    stocks = np.linspace(0, 20, 801)
    before, after = stocks[:, None], stocks
    storage = before if basis == "start" else (before + after) / 2
    head = 5 + 2 * storage - 0.03 * storage**2
    value = np.zeros(len(stocks))
    for volume, rate in zip(inflow[::-1], price[::-1], strict=True):
        release = before + volume - after
        earned = rate * np.minimum(MWH_A_METRE * head * release, most_energy)
        value = np.where(release >= 0, earned + value, -np.inf).max(axis=1)
    return value[400]


@pytest.mark.parametrize("basis", ["start", "mean"])
@pytest.mark.parametrize("seed", range(3))
def test_the_bound_holds_on_any_cells_and_is_tight_on_many(seed, basis):
    random = np.random.default_rng(seed)
    inflow, price = random.uniform(0, 10, 12).round(1), random.uniform(20, 80, 12).round()
    dam = {"type": "reservoir", "capacity": 20, "initial": 10, "storage_basis": basis}
    dam["level"] = {"polynomial": [5, 2, -0.03]}
    plant = {"type": "hydropower", "reservoir": "dam", "tailwater": 0, "efficiency": 0.8}
    plant |= {"capacity": 1, "price": price.tolist()}
    case = river(inflow.tolist(), dam=dam, plant=plant)
    case["time"]["step"] = "720 h"
    problem = CompiledProblem(basinkit.load(case))
    form = Form(problem.program, layout_of(problem), floor=0.0)
    (store,) = form.stores
    gains = store.step_gains(form.model.gains[store.priced_columns], np.zeros((13, 0)))
    best = best_on_a_grid(inflow, price, 720, basis)
    errors = [
        bound_store(store, gains, form.model.box, cells, np.zeros(0)).bound / best - 1
        for cells in (1, 4, 64)
    ]
    assert min(errors) >= 0
    assert errors[2] < 4e-3  # with the grid's own error, which is of first order
