"""A policy beside methods that share no code with it. All the numbers are synthetic."""

import itertools

import numpy as np
import pytest
from policy_cases import (
    SEASONS,
    basin,
    dam,
    grid_programme,
    markov_cost,
    plant,
    record,
    run_by_values,
    squared_shortage,
    town,
)
from scipy.optimize import linprog

import basinkit
from basinkit import studies

pytestmark = pytest.mark.slow


class Tree:
    """Two reservoirs in series, each with a user, that must end each year of three steps empty."""

    def __init__(self, seed):
        draw = np.random.default_rng(seed)
        self.outcomes = [draw.uniform(0, most, (count, 2)).round(2) for count, most in _BRANCHES]
        self.capacities = draw.uniform(3, 12, 2).round(1)
        self.most = draw.uniform(2, 8, (2, 3)).round(1)
        self.values = (draw.uniform(1, 6, (2, 3)) * [1, 1.5, 2.5]).round(1)
        self.years = list(itertools.product(*(range(len(each)) for each in self.outcomes)))

    def case(self):
        """Its record has each scenario once."""
        inflows = np.array([self.outcomes[t][k] for year in self.years for t, k in enumerate(year)])
        case = basin(inflows[:, 0], 3)
        case["nodes"]["mouth"]["inflow"] = inflows[:, 1].tolist()
        for number, node in enumerate(case["nodes"]):
            size = self.capacities[number]
            user = {"max": self.most[number].tolist(), "value": self.values[number].tolist()}
            case["facilities"] |= {
                f"{node}_dam": dam(size, at=node, initial=0, max_storage=[size, size, 0]),
                f"{node}_user": {"type": "demand", "at": node, **user},
            }
        return case

    def optimum(self):
        """Of the deterministic equivalent, whose variables are storage, use and outflow."""
        nodes = sorted({year[:depth] for year in self.years for depth in (1, 2, 3)})
        gains = np.zeros((len(nodes), 2, 3))
        upper = np.full(gains.shape, np.inf)
        balances = np.zeros((len(nodes), 2, *gains.shape))
        inflows = np.zeros((len(nodes), 2))
        for (index, node), site in itertools.product(enumerate(nodes), (0, 1)):
            step = len(node) - 1
            chance = np.mean([year[: step + 1] == node for year in self.years])
            gains[index, site, 1] = chance * self.values[site, step]
            upper[index, site, :2] = self.capacities[site] * (step < 2), self.most[site, step]
            balances[index, site, index, site] = 1
            if site:
                balances[index, site, index, 0, 2] = -1
            if step:
                balances[index, site, nodes.index(node[:-1]), site, 0] = -1
            inflows[index, site] = self.outcomes[step][node[-1], site]
        bounds = [(0, most) for most in upper.ravel()]
        rows = balances.reshape(inflows.size, -1)
        return -linprog(-gains.ravel(), A_eq=rows, b_eq=inflows.ravel(), bounds=bounds).fun


_BRANCHES = (2, 14), (3, 6), (2, 4)


@pytest.mark.parametrize("seed", range(12))
def test_a_scenario_tree_is_solved_to_its_deterministic_equivalents_optimum(seed):
    tree = Tree(seed)
    learnt = studies.policy(tree.case(), hold_out=0, iterations=8, jobs=1)
    expected = basinkit.simulate(tree.case(), policy=learnt).net_benefit / len(tree.years)
    assert expected == pytest.approx(tree.optimum(), rel=1e-7)


def independent(seed, years):
    """Each season has the same twelve inflows again and again, in a random order."""
    draw = np.random.default_rng(seed)
    inflows = SEASONS[:, None] * np.exp(0.6 * np.linspace(-1.7, 1.7, 12) - 0.18)
    chosen = [draw.permutation(np.tile(each, years // 12)) for each in inflows]
    return inflows, np.transpose(chosen).ravel()


def by_grid(gain, inflows, tested, capacity):
    chances = [np.full((12, 12), 1 / 12)] * len(inflows)
    grid, values = grid_programme(gain, inflows, chances, capacity)
    return run_by_values(gain, grid, lambda step: values[step % 4][0], tested, capacity).sum()


@pytest.mark.parametrize(("capacity", "target"), [(8, 6), (15, 6.5), (40, 7.5)])
def test_one_reservoir_is_within_1_percent_of_a_grid_programme(capacity, target):
    inflows, learning = independent(1, 120)
    _, tested = independent(2, 600)
    works = {"dam": dam(capacity), "town": town(target)}
    learnt = studies.policy(basin(learning, **works), hold_out=0, jobs=1)
    found = basinkit.simulate(basin(tested, **works), policy=learnt).net_benefit
    assert found == pytest.approx(
        by_grid(squared_shortage(target), inflows, tested, capacity), 0.01
    )
    assert found > 0.9 * basinkit.simulate(basin(tested, **works)).net_benefit  # both are costs


def test_so_is_one_whose_power_depends_on_its_head():
    def gain(start, end, inflow):
        release = start + inflow - end
        head = 20 + 2 * (start + end) / 2 - 0.02 * ((start + end) / 2) ** 2
        return np.where(release < -1e-9, -1e18, 2.725 * head * np.minimum(release, 9))

    inflows, learning = independent(1, 120)
    _, tested = independent(2, 600)
    turbines = plant(reservoir="dam", tailwater=0, price=1)
    del turbines["head"]
    works = {"dam": dam(30, level={"polynomial": [20, 2, -0.02]}), "plant": turbines}
    learnt = studies.policy(basin(learning, **works), hold_out=0, jobs=1)
    found = basinkit.simulate(basin(tested, **works), policy=learnt).net_benefit
    assert found == pytest.approx(by_grid(gain, inflows, tested, 30), 0.005)


def test_on_a_record_that_it_has_not_seen_it_matches_a_markov_programme_and_beats_guide_curves():
    learning, tested = np.split(record(400, seed=3, persistence=0.7), 2)
    works = {"dam": dam(20), "town": town(6.5)}
    learnt = studies.policy(basin(learning, **works), hold_out=0, jobs=1)
    cost = -basinkit.simulate(basin(tested, **works), policy=learnt).net_benefit
    assert cost < 1.03 * markov_cost(learning, tested, 4, 20, 6.5)

    curve = {"type": "guide_curve", "reservoir": "dam", "storage": 5, "max_release": 0}
    ruled = basin(tested, **works) | {"rules": {"curve": curve | {"curtailment": 0.1}}}
    ranges = {"rules.curve.storage": (1, 19, 10), "rules.curve.curtailment": (0.05, 0.5, 10)}
    searched = studies.search_rules(ruled, ranges, jobs=1)  # on the test years themselves
    assert cost < -searched.table("candidates")["net_benefit [USD]"].max()
