"""Sizing the works for operation under a policy. All the numbers are synthetic."""

import numpy as np
import pytest
from helpers import changed, cli, write
from policy_cases import basin, dam, record, town

import basinkit
from basinkit import studies
from basinkit.studies.operation import resizing

pytestmark = pytest.mark.slow
QUICK = {"members": 10, "jobs": 1}


def candidate(user, unit_cost=0.1, **size):
    capacity = {"max": 120, "unit_cost": unit_cost, **size}
    return basin(record(40), dam=dam(capacity, initial="cyclic"), town=user)


def capacity_of(results):
    return results.summary["sizes"]["dam"]["capacity"]


def outcome(study, measure):
    return study.table("outcomes").set_index("measure").loc[measure]


@pytest.fixture(scope="module")
def hedging():
    case = candidate(town(6.5))
    plan = basinkit.solve(case)
    return case, plan, studies.resize(case, plan, members=25, jobs=1)


def test_it_finds_the_size_that_a_scan_of_sizes_finds_best(hedging):
    case, plan, resized = hedging

    def expected(size):
        fixed = changed(
            case, facilities__dam__capacity={"min": size, "max": size, "unit_cost": 0.1}
        )
        learnt = studies.policy(fixed, hold_out=0, jobs=1)
        spread = studies.ensemble(fixed, members=150, policy=learnt, seed=9, jobs=1).summary[
            "spread"
        ]
        return spread["net_benefit [USD]"]["mean"]

    found = capacity_of(resized)
    assert found > 1.2 * capacity_of(plan)  # foresight makes storage look more effective
    assert expected(found) > max(expected(0.7 * found), expected(1.4 * found))


def test_the_result_sets_both_side_by_side_and_serves_as_a_plan_and_a_policy(hedging):
    case, plan, resized = hedging
    (row,) = resized.table("resized").to_dict("records")
    assert (row["with_foresight"], row["resized"]) == (capacity_of(plan), capacity_of(resized))
    benefit = outcome(resized, "net_benefit [USD]")
    assert benefit["change"] == pytest.approx(benefit["resized"] - benefit["plan_sizes"])
    assert 0 < benefit["change_error"] < benefit["resized_error"]
    for guide in ({"plan": resized}, {"policy": resized}):
        assert capacity_of(basinkit.simulate(case, **guide)) == capacity_of(resized)


def test_a_required_reliability_is_met_by_no_more_storage_than_it_takes():
    case = candidate({"type": "demand", "target": 6, "shortage_cost": 0.3})
    plan = basinkit.solve(case)
    resized = studies.resize(case, plan, reliability=0.95, members=20, jobs=1)
    reliability = outcome(resized, "town.flow reliability [-]")
    assert reliability["plan_sizes"] < 0.8
    assert abs(reliability["resized"] - 0.95) < 4 * reliability["resized_error"]


def test_one_that_no_size_can_meet_is_said_to_be_missed():
    case = candidate({"type": "demand", "target": 9, "shortage_cost": 1}, max=20)
    resized = studies.resize(case, basinkit.solve(case), reliability=0.999, **QUICK)
    assert any("below the 99.9% that is required" in note for note in resized.summary["notes"])


def test_a_dam_that_is_there_for_a_limit_is_not_shrunk_because_breaking_that_is_free():
    case = candidate({"type": "demand", "min": 4, "max": 4, "value": 0.001})
    plan = basinkit.solve(case)
    assert capacity_of(studies.resize(case, plan, **QUICK)) > 0.85 * capacity_of(plan)


def test_options_and_budgets_are_kept_to():
    case = candidate({"type": "demand", "target": 6, "shortage_cost": 0.3})
    case["facilities"]["dam"]["capacity"] = {
        "options": [{"size": size, "cost": size / 4} for size in (2, 8, 15, 60)],
        "optional": False,
    }
    case["economics"]["budget"] = 4
    resized = studies.resize(case, basinkit.solve(case), reliability=0.99, **QUICK)
    assert capacity_of(resized) == 15


def test_it_resumes_to_the_same_sizes(tmp_path, monkeypatch):
    case = candidate(town(6.5))
    plan = basinkit.solve(case)
    whole = studies.resize(case, plan, **QUICK)
    search_round = resizing.search_round
    rounds = []

    def counted(*arguments):
        rounds.append(arguments[1])
        if len(rounds) == 3:
            raise KeyboardInterrupt
        return search_round(*arguments)

    monkeypatch.setattr(resizing, "search_round", counted)
    options = QUICK | {"checkpoint": tmp_path / "checkpoint.jsonl", "resume": True}
    with pytest.raises(KeyboardInterrupt):
        studies.resize(case, plan, **options)
    resumed = studies.resize(case, plan, **options)
    assert np.array_equal(rounds[2], rounds[3])
    assert resumed.table("outcomes").equals(whole.table("outcomes"))


def test_the_verb_refuses_a_plan_with_no_size_to_change(tmp_path):
    case = write(basin(record(6), dam=dam(), town=town()), tmp_path)
    basinkit.solve(case).save(tmp_path / "plan")
    shown = cli("resize", case, "--plan", tmp_path / "plan", "--out", tmp_path / "out")
    assert shown.exit_code == 2
    assert "builds nothing whose size the case leaves open" in shown.output


def test_records_of_one_year_carry_their_droughts_over():
    case = candidate({"type": "demand", "target": 7.4, "shortage_cost": 1}, min=20, max=20.1)
    case = changed(case, time__years=1, nodes__site__inflow=[14, 8, 3, 5])
    resized = studies.resize(case, basinkit.solve(case), cv=0.4, members=300, jobs=1)
    long = changed(case, time__years=300, facilities__dam__capacity=20)
    spread = studies.ensemble(long, cv=0.4, members=10, jobs=1).summary["spread"]
    expected = spread["town.flow reliability [-]"]["mean"]
    assert outcome(resized, "town.flow reliability [-]")["resized"] == pytest.approx(
        expected, abs=0.04
    )


def test_a_plan_that_breaks_the_budget_is_refused():
    case = candidate(town())
    with pytest.raises(basinkit.InputError, match="budget"):
        studies.resize(changed(case, economics__budget=0.1), basinkit.solve(case), reliability=0.5)
