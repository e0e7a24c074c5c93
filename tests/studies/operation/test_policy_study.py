"""What `policy` reports and saves, and how it is run. All the numbers are synthetic."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import BASINKIT, MPIRUN, changed, cli, column, needs_mpi, process, write
from policy_cases import basin, dam, plant, record, supply, town

import basinkit
from basinkit import studies
from basinkit.studies.operation import sddp

QUICK = {"iterations": 5, "jobs": 1}


@pytest.fixture(scope="module")
def learnt():
    return studies.policy(supply(), jobs=1)


@pytest.fixture
def folder(learnt, tmp_path):
    learnt.save(tmp_path / "policy")
    return tmp_path / "policy"


def comparison(study):
    return study.table("comparison").set_index("operation")


def refusal(call, *arguments, **options):
    with pytest.raises(basinkit.InputError) as caught:
        call(*arguments, **options)
    return str(caught.value)


# The comparison.


def test_a_case_with_only_costs_is_compared_by_differences(learnt):
    table = comparison(learnt)
    assert table.index.tolist() == ["on demand", "policy", "perfect foresight"]
    behind = table["less_than_perfect_foresight [USD/year]"]
    assert behind["on demand"] > behind["policy"] > behind["perfect foresight"] == 0
    assert table["share [-]"].isna().all()


def test_the_years_that_are_held_out_do_not_bear_on_the_policy_that_is_tried_on_them():
    inflow = supply()["nodes"]["site"]["inflow"]
    other = changed(supply(), nodes__site__inflow=inflow[:80] + inflow[:79:-1])
    one, two = (studies.policy(case, **QUICK) for case in (supply(), other))
    assert one.summary["hold_out"] == 10
    pd.testing.assert_frame_equal(one.table("iterations"), two.table("iterations"))
    assert not one.table("cuts").equals(two.table("cuts"))  # the saved one learns from them


def test_the_comparison_is_that_of_simulations_of_the_last_years_with_the_cases_rules_too():
    curve = {"type": "standard", "reservoir": "dam", "release": [5, 5, 5, 4]}
    case = supply() | {"rules": {"fixed": curve}}
    table = comparison(studies.policy(case, hold_out=7, **QUICK))
    earned = table["operating_benefit [USD/year]"] - table["of_which_water_left [USD/year]"]
    last = basin(case["nodes"]["site"]["inflow"][-28:], dam=dam(), town=town())
    assert 7 * earned["on demand"] == pytest.approx(basinkit.simulate(last).net_benefit)
    ruled = basinkit.simulate(last | {"rules": case["rules"]})
    assert 7 * earned["the case's rules"] == pytest.approx(ruled.net_benefit)


def test_water_that_is_left_is_valued_alike_so_that_draining_gains_nothing():
    case = basin([5, 5, 5, 5] * 2, dam=dam(40, min_final=40, final_value=999), plant=plant())
    table = comparison(studies.policy(case, jobs=1))
    assert table["of_which_water_left [USD/year]"]["policy"] < 0
    assert table["operating_benefit [USD/year]"].tolist() == pytest.approx([20 * 2.725] * 3, 1e-3)


def test_a_case_with_only_costs_has_no_share_even_if_it_leaves_much_water():
    case = basin(record(12, seed=1), dam=dam(40, initial=0), town=town(5))
    assert comparison(studies.policy(case, **QUICK))["share [-]"].isna().all()


def test_foresight_must_serve_a_target_with_no_price_too_and_its_premium_is_no_money():
    works = {
        "dam": dam(initial="cyclic"),
        "plant": plant(),
        "town": {"type": "demand", "target": 6},
    }
    table = comparison(studies.policy(basin([14, 8, 3, 5] * 5, **works), jobs=1))
    assert table["share [-]"]["policy"] == pytest.approx(1, abs=0.005)
    table = comparison(studies.policy(basin([14, 8, 3, 5], **works), cv=0.4, **QUICK))
    assert table["of_which_water_left [USD/year]"].abs().max() <= 15 * 2.725 * 1.5


def test_with_an_assumed_spread_the_test_is_synthetic_and_both_are_said():
    study = studies.policy(basin([14, 8, 3, 5], dam=dam(), town=town()), cv=0.5, **QUICK)
    assert any("assumed cv of 0.5" in note for note in study.summary["notes"])
    assert "10 years of synthetic inflows" in study.summary["explanation"][1]


def test_years_that_do_not_differ_are_said_to_be_no_test():
    notes = " ".join(studies.policy(basin([14, 8, 3, 5], dam=dam(), town=town())).summary["notes"])
    assert "so it is no test" in notes
    assert "takes its inflows as certain" in notes


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("period", [{}, {"period": "rolling", "window": "3 step"}])
def test_with_nothing_to_foresee_a_licence_is_spent_as_well_as_with_foresight(period, seed):
    user = {"type": "demand", "target": 6, "shortage_cost": [1, 1, 9, 5]}
    licence = {"type": "licence", "users": ["user"], "volume": 12, **period}
    case = basin([14, 8, 3, 5] * 6, dam=dam(), user=user, licence=licence)
    earned = comparison(studies.policy(case, seed=seed, jobs=1)).iloc[:, 0]
    assert earned["policy"] == pytest.approx(earned["perfect foresight"], rel=0.02)


def notes_of(case, **options):
    return " ".join(studies.policy(case, **QUICK, **options).summary["notes"])


def test_what_foresight_is_not_held_to_is_said():
    zoned = dam(zones=[{"share": 0.5, "priority": 1}])
    case = basin([14, 8, 3, 5], dam=zoned, town=town(priority=2))
    notes = notes_of(case | {"allocation": {"ties": "share"}})
    assert "not held to the priorities within dam or equal shares" in notes
    assert "not held to" not in notes_of(basin([14, 8, 3, 5], dam=dam(), town=town()))


@pytest.mark.parametrize(("damage", "flattens"), [(12, True), (900, False)])
def test_a_cost_that_flattens_is_named(damage, flattens):
    curve = {"points": [[0, 0], [2, 10], [20, damage]]}
    city = {"type": "flood_region", "at": "mouth", "safe_flow": 5, "damage_curve": curve}
    notes = notes_of(basin([14, 8, 3, 5], dam=dam(), town=town(), city=city))
    assert ("a cost flattens as it grows" in notes) == flattens


def test_a_policy_that_gains_by_breaking_a_limit_gets_no_share_of_foresight():
    stages = [
        {"first": 1, "last": 2, "ky": 1.3, "max_et": 500},
        {"first": 3, "last": 4, "ky": 0.2, "max_et": 500},
    ]
    maize = {"type": "crop", "area": 4400, "full_yield": 8, "price": 200, "stages": stages}
    study = studies.policy(basin([14, 8, 3, 5] * 5, dam=dam(initial=0), maize=maize), jobs=1)
    assert comparison(study)["share [-]"]["policy"] > 1
    assert "foresight" not in str(study.summary["headlines"])
    assert "min_ratio in stage 2" in " ".join(study.summary["notes"])


def test_a_trial_policy_with_few_years_is_said_to_have_few():
    assert "learnt from only 2 years" in notes_of(supply(10), hold_out=8)


def test_a_limit_that_even_foresight_cannot_keep_leaves_the_rest_of_the_comparison():
    study = studies.policy(supply(fish={"type": "instream", "at": "mouth", "min": 9}), **QUICK)
    assert comparison(study).index.tolist() == ["on demand", "policy"]
    assert any("even with perfect foresight" in note for note in study.summary["notes"])


def test_a_simulation_with_only_costs_says_how_far_it_is_from_foresight():
    run = basinkit.simulate(supply(), foresight=True)
    compared = run.summary["foresight"]
    assert compared["difference"] == pytest.approx(compared["net_benefit"] - run.net_benefit)
    assert any("may be due to how the works are run" in note for note in run.summary["notes"])


# The operators' tables.


def test_the_release_table_is_what_a_simulation_does_and_conserves_water(learnt):
    table = learnt.table("releases")
    storage, inflow, release, end = table.iloc[:, 3:].to_numpy().T
    assert storage + inflow - release == pytest.approx(end, abs=2e-3)
    rows = table[(table["time_of_year"] == "step 1") & (table["wetness"] == "very dry")]
    assert (np.diff(rows["release [MCM/step]"]) >= 0).all()
    for _, _, _, storage, inflow, release, _ in rows.iloc[::3].itertuples(index=False):
        case = basin([inflow, 1, 1, 1], dam=dam(initial=storage), town=town())
        done = column(basinkit.simulate(case, policy=learnt), "dam.release")[0]
        assert done == pytest.approx(release, abs=0.02)


def test_water_is_worth_less_the_more_there_is_and_the_wetter_it_is(learnt):
    table = learnt.table("water_values")
    dry, _, wet = (table.iloc[:, place].to_numpy().reshape(4, -1) for place in (2, 3, 4))
    assert (np.diff(dry) <= 0).all()
    assert (dry >= wet).all()
    assert 1 < dry.max() <= 2 * 6  # the last MCM of the town's supply costs twice its target


def test_the_rule_curves_are_the_storages_of_a_long_simulation(learnt):
    storage = column(basinkit.simulate(supply(400, seed=1), policy=learnt), "dam.storage")
    curves = learnt.table("rule_curves")
    assert curves["dam.storage_median [MCM]"].tolist() == pytest.approx(
        np.median(storage.reshape(-1, 4), axis=0), abs=2
    )
    assert (curves["dam.storage_low [MCM]"] < curves["dam.storage_high [MCM]"]).all()


def test_the_report_draws_them_and_leaves_out_the_cuts(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "Rule curves of dam" in page
    assert "Value of what dam holds" in page
    assert "Intercept" not in page


# The saved policy.


def test_a_saved_policy_acts_just_as_it_did(learnt, folder):
    before, after = (basinkit.simulate(supply(seed=4), policy=each) for each in (learnt, folder))
    assert before.series.equals(after.series)


def test_it_serves_a_case_in_other_units(learnt):
    restated = changed(supply(), units__volume="m3", facilities__dam=dam(15e6, at="site"))
    restated["facilities"]["town"]["quadratic_shortage_cost"] = 6e-6
    found = basinkit.simulate(restated, policy=learnt).net_benefit
    assert found == pytest.approx(basinkit.simulate(supply(), policy=learnt).net_benefit)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"facilities__dam__capacity": 16}, "dam.capacity: is 15 MCM in the policy, and 16 MCM in"),
        (
            {"facilities__town__at": "mouth"},
            "is a demand at site in the policy, and a demand at mo",
        ),
        ({"facilities__new": plant(at="site")}, "facilities.new: is absent in the policy"),
        ({"nodes__site__travel_time": 48}, "site.travel_time: is 0 h in the policy, and 48 h in"),
        ({"facilities__dam__level": {"polynomial": [1, 1]}}, "dam.level: is absent in the policy"),
        ({"time__steps_per_year": 12, "time__years": 10}, "steps in a year: is 4 in the policy"),
        ({"currency": "EUR"}, "currency: is USD in the policy, and EUR in"),
    ],
)
def test_a_policy_for_other_works_is_refused_with_the_difference(learnt, change, words):
    assert words in refusal(basinkit.simulate, changed(supply(), **change), policy=learnt)


def test_other_demands_are_allowed_and_named(learnt):
    run = basinkit.simulate(changed(supply(), facilities__town__target=7), policy=learnt)
    assert any(note.endswith("may do better: town.target") for note in run.summary["notes"])


def test_it_keeps_the_sizes_of_the_plan_that_it_was_made_for():
    case = supply(10)
    case["facilities"]["dam"] = dam({"max": 40, "unit_cost": 0.3}, at="site", initial="cyclic")
    plan = basinkit.solve(case)
    run = basinkit.simulate(case, policy=studies.policy(case, plan=plan, **QUICK))
    assert run.summary["sizes"] == plan.summary["sizes"]


@pytest.mark.parametrize(
    ("name", "damage", "words"),
    [
        ("cuts.csv", lambda lines: lines[:-1], "cuts.csv: must have equally many cuts"),
        ("cuts.csv", lambda lines: [*lines[:3], "1,0,1,x,2", *lines[4:]], "line 4: has no number"),
        ("classes.csv", lambda lines: lines[:2], "classes.csv: must have rows for each season"),
        ("seasons.csv", lambda lines: lines[:-1], "seasons.csv: lacks some steps of the year"),
        ("seasons.csv", lambda lines: ["a,b,c", *lines[1:]], "must have the columns season"),
    ],
)
def test_a_damaged_policy_is_refused_with_the_file_and_the_cause(folder, name, damage, words):
    lines = (folder / name).read_text(encoding="utf-8").splitlines()
    (folder / name).write_text("\n".join(damage(lines)) + "\n", encoding="utf-8")
    assert words in refusal(basinkit.simulate, supply(), policy=folder)


def test_a_later_format_and_other_results_are_refused(folder, tmp_path):
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    summary["policy"]["format"] = 2
    (folder / "summary.json").write_text(json.dumps(summary), encoding="utf-8")
    assert "this basinkit reads format 1" in refusal(basinkit.simulate, supply(), policy=folder)
    basinkit.simulate(supply()).save(tmp_path / "run")
    assert "holds no policy" in refusal(basinkit.simulate, supply(), policy=tmp_path / "run")
    assert "--resume" in refusal(basinkit.simulate, supply(), policy=tmp_path)


@pytest.mark.parametrize(
    ("case", "options", "words"),
    [
        (basin([1, 2, 3, 4], town=town()), {}, "nothing that is built stores water"),
        (basin([1, 2, 3, 4], dam=dam()), {}, "no money depends on how the water is run"),
        (supply(), {"hold_out": 30}, "must leave a year to learn from"),
        (supply(), {"hold_out": 3, "cv": 0.2}, "cannot go with cv"),
        (supply(), {"risk_weight": 2}, "risk_weight: must be at most 1"),
        (supply(), {"tail": 0}, "tail: must be above 0"),
        (supply(), {"iterations": 0}, "iterations: must be from 1"),
    ],
)
def test_bad_input_is_refused(case, options, words):
    assert words in refusal(studies.policy, case, **options)


@pytest.mark.parametrize(
    ("time", "words"),
    [
        ({"start": "2001-01-01", "end": "2001-06-30", "step": "month"}, "needs a whole year"),
        ({"start": "2001-01-01", "end": "2001-01-30", "step": "hour"}, "steps of a day or more"),
        ({"steps_per_year": 4, "years": 2, "year_spans": [1, 9]}, "years that do not repeat"),
    ],
)
def test_so_are_unsuitable_steps(time, words):
    case = changed(supply(), time=time, nodes__site__inflow=5)
    assert words in refusal(studies.policy, case)


# Workers and checkpoints.


def test_a_run_that_was_stopped_resumes_to_the_same_policy(tmp_path, monkeypatch):
    improve = sddp.Sddp.improve
    made = []

    def counted(self, iterate):
        made.append(1)
        if len(made) == 7:  # within the second learning, which has all the years
            raise KeyboardInterrupt
        improve(self, iterate)

    whole = studies.policy(supply(), **QUICK)
    monkeypatch.setattr(sddp.Sddp, "improve", counted)
    options = QUICK | {"checkpoint": tmp_path / "checkpoint.jsonl", "resume": True}
    with pytest.raises(KeyboardInterrupt):
        studies.policy(supply(), **options)
    resumed = studies.policy(supply(), **options)
    assert len(made) == 5 + 3 + 1
    for name in whole.table_names:
        pd.testing.assert_frame_equal(resumed.table(name), whole.table(name), check_exact=True)
    assert "differs in: seed" in refusal(studies.policy, supply(), seed=1, **options)


def test_the_time_limit_stops_it_with_advice(tmp_path):
    with pytest.raises(basinkit.SolverError, match="the time limit; --resume continues"):
        studies.policy(supply(), time_limit=1e-3, checkpoint=tmp_path / "checkpoint.jsonl")


def chain_of_dams():
    """Large enough for each season's solves to be shared among several tasks."""
    case = basin(record(20))
    case["nodes"] = {}
    for number in range(8):
        node = {"inflow": (record(20, number) / 4).tolist(), "to": f"n{number + 1}"}
        case["nodes"][f"n{number}"] = node
        case["facilities"][f"dam{number}"] = dam(5 + number, at=f"n{number}")
        case["facilities"][f"plant{number}"] = plant(at=f"n{number}", max_flow=2 + 2 * number)
    case["nodes"]["n8"] = {}
    return case


@pytest.mark.slow
@needs_mpi
def test_the_policy_is_the_same_on_any_number_of_ranks_or_processes(tmp_path):
    arguments = ["policy", write(chain_of_dams(), tmp_path), "--iterations", 4, "--hold-out", 0]
    assert cli(*arguments, "--jobs", 1, "--out", tmp_path / "one").exit_code == 0
    assert cli(*arguments, "--jobs", 2, "--out", tmp_path / "two").exit_code == 0
    done = process(*MPIRUN, "-n", 3, *BASINKIT, *arguments, "--out", tmp_path / "ranks")
    assert done.returncode == 0, done.stderr
    one, two, ranks = (
        (tmp_path / each / "cuts.csv").read_bytes() for each in ("one", "two", "ranks")
    )
    assert one == two == ranks


def test_the_verbs_take_a_policy_and_will_not_write_over_it(folder, tmp_path):
    case = write(supply(), tmp_path)
    shown = cli("simulate", case, "--policy", folder, "--foresight", "--out", tmp_path / "run")
    assert "This operation is worth" in shown.output
    assert basinkit.Plan.read(tmp_path / "run").summary["options"]["policy"]["seed"] == 0
    members = ["ensemble", case, "--policy", folder, "--members", 3]
    assert cli(*members, "--out", tmp_path / "members").exit_code == 0
    kept = shutil.copytree(folder, tmp_path / "copy")
    assert cli(*members, "--out", folder).exit_code == 2
    assert (folder / "summary.json").read_bytes() == (kept / "summary.json").read_bytes()
