"""The allocation beside an independent solver. The benchmarks try 1,000 of these basins."""

import pytest
from counterfactuals import Counterfactual, check_causes
from days import basin, canal, dam, line, user
from helpers import changed
from lexicographic import DisagreementError, results, simulate, worst_difference
from random_basins import Basin

BY_PRIORITY = {"by": "priority", "ties": "upstream"}
VALLEY = basin(
    line(a=4, b=0, c=0),
    allocation=BY_PRIORITY,
    farm=user("a", 3, priority=2),
    city=user("c", 3),
)
WITH_DAMS = changed(VALLEY, facilities__upper=dam("a", 5, 5), facilities__lower=dam("b", 5, 5))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(50))
def test_each_step_attains_every_goal_and_each_cause_is_true(seed):
    drawn = Basin(seed)
    run = simulate(drawn.case())
    assert worst_difference(drawn.case(), run) <= 1e-7
    if not drawn.wide:
        check_causes(drawn.case(), run)


@pytest.mark.parametrize(
    ("case", "simulated", "goal"),
    [
        (VALLEY, {"facilities__city__priority": 3}, "lack of city.target"),
        (changed(VALLEY, facilities__city__priority=2), {"allocation__ties": "share"}, "farm"),
        (VALLEY, {"nodes__a__loss": 0.1}, "feasibility"),
        (WITH_DAMS, {"facilities__lower__priority": 3}, "live storage"),
    ],
)
def test_the_judge_notices_a_run_of_another_case(case, simulated, goal):
    assert worst_difference(case, simulate(case)) <= 1e-7
    with pytest.raises(DisagreementError, match=goal):
        worst_difference(case, simulate(changed(case, **simulated)))


def test_a_counterfactual_refutes_the_wrong_causes():
    nodes = {"river": {"inflow": 9}, "plain": {}}
    users = {"town": user("plain", 5), "mill": user("river", 1)}
    case = basin(nodes, allocation=BY_PRIORITY, pipe=canal("river", "plain", 2), **users)
    step = Counterfactual(case, results(simulate(case)), 0, "town")
    assert step.is_cause("capacity", "pipe")
    assert not step.is_cause("no water", "")
    assert not step.is_cause("money", "")
