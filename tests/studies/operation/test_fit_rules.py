"""Guide curves that are fitted to a policy. All the numbers are synthetic."""

import tomllib

import pytest
from helpers import changed, cli, write
from policy_cases import basin, dam, plant, record, supply

import basinkit
from basinkit import studies

QUICK = {"hold_out": 0, "iterations": 8, "jobs": 1}


@pytest.mark.parametrize("case", [supply(), basin(record(30), dam=dam(), plant=plant())])
def test_the_rules_win_most_of_what_the_policy_does_and_their_cost_is_the_rest(case):
    fitted = studies.fit_rules(case, studies.policy(case, **QUICK), jobs=1)
    on_demand, rules, policy = fitted.table("comparison")["operating_benefit [USD/year]"]
    assert on_demand + 0.4 * (policy - on_demand) < rules < policy
    assert fitted.summary["cost_of_simplicity"] == pytest.approx(policy - rules)


def test_the_variant_replaces_the_cases_rules_and_earns_what_was_reported(tmp_path):
    name = 'the "big" dam\\'
    case = {
        "format": 1,
        "time": {"start": "2001-01-01", "end": "2003-12-31", "step": "month"},
        "nodes": {"site": {"inflow": {"monthly": [9, 9, 7, 4, 2, 1, 1, 1, 2, 4, 6, 8]}}},
        "facilities": {name: dam(30, at="site"), "plant": plant(at="site", price=40, max_flow=5)},
        "rules": {name: {"type": "standard", "reservoir": name, "release": 1}},
    }
    file = write(case, tmp_path / "river")
    studies.policy(file, **QUICK).save(tmp_path / "policy")
    shown = cli("fit-rules", file, "--policy", tmp_path / "policy", "--out", tmp_path / "fitted")
    assert "What the simpler rules cost" in shown.output
    variant = tmp_path / "fitted" / "rules.toml"
    assert tomllib.loads(variant.read_text(encoding="utf-8"))["extends"] == "../river/case.toml"
    run = basinkit.simulate(variant)
    assert run.summary["rules"] == {f"{name}_fitted": "guide_curve"}
    table = studies.Study.read(tmp_path / "fitted").table("comparison").set_index("operation")
    earned = table["operating_benefit [USD/year]"] - table["of_which_water_left [USD/year]"]
    assert run.net_benefit == pytest.approx(3 * earned["fitted rules"])


def test_a_rule_does_not_gain_by_failing_a_target_that_has_no_price():
    case = basin(record(30), dam=dam(), plant=plant(), town={"type": "demand", "target": 2})
    fitted = studies.fit_rules(case, studies.policy(case, **QUICK), jobs=1)
    assert fitted.table("comparison")["reliability [-]"].min() > 0.99


def test_a_policy_for_other_works_is_refused():
    with pytest.raises(basinkit.InputError, match="made for other works"):
        studies.fit_rules(
            changed(supply(), facilities__dam__capacity=20), studies.policy(supply(), **QUICK)
        )
