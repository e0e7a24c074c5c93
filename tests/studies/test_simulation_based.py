"""Rule search, calibration and ensembles."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import BASINKIT, MPIRUN, changed, cli, process, river, write

import basinkit
from basinkit.studies import calibrate, ensemble, search_rules
from basinkit.studies.synthetic_inflows import SyntheticInflows

pytestmark = pytest.mark.slow

RELEASE = "rules.rule.release"


def hydro():
    """12 MCM over three steps, at 1 MWh each: a release of 4 uses all, and more runs dry early."""
    plant = {"type": "hydropower", "capacity": 9, "head": 1 / 2.725, "efficiency": 1}
    dam = {"type": "reservoir", "capacity": 12, "initial": 12}
    case = river([0, 0, 0], dam=dam, plant={**plant, "price": [1, 2, 3]})
    return changed(case, rules__rule={"type": "standard", "reservoir": "dam", "release": 1})


def test_a_grid_finds_the_release_worked_out_by_hand():
    found = search_rules(hydro(), {RELEASE: (2, 6, 5)})
    assert found.summary["parameters"] == {RELEASE: 4}
    assert found.table("candidates")["revenue [USD]"].tolist() == pytest.approx(
        [12, 18, 24, 21, 18]
    )
    assert found.summary["as_given"]["energy"] == pytest.approx(3)


def test_the_global_search_finds_it_too_and_repeats_with_its_seed():
    one, other = (
        search_rules(hydro(), {RELEASE: (0, 12)}, method="global", evaluations=80) for _ in "ab"
    )
    assert one.summary["parameters"][RELEASE] == pytest.approx(4, abs=0.1)
    assert one.summary["candidates"] <= 80
    assert one.table("candidates").equals(other.table("candidates"))


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ("rules.rule.relase=1:2:2", "did you mean 'release'"),
        (f"{RELEASE}=2:1:2", "a low and a higher"),
        (f"{RELEASE}=-1:1:2", "cannot be negative"),
        (f"{RELEASE}=1:2", "needs a count"),
        (f"{RELEASE}=a:b", "bare numbers"),
        ("time.years=1:2:2", "cannot be varied"),
    ],
)
def test_bad_parameters_are_named(tmp_path, vary, cause):
    result = cli(
        "search-rules", write(hydro(), tmp_path), "--vary", vary, "--out", tmp_path / "out"
    )
    assert result.exit_code == 2
    assert cause in result.stderr


def test_a_search_gives_the_same_on_processes_and_on_ranks(tmp_path):
    if MPIRUN == [None]:
        pytest.skip("there is no mpirun")
    verb = ["search-rules", write(hydro(), tmp_path), "--vary", f"{RELEASE}=2:6:9", "--out"]
    assert cli(*verb, tmp_path / "processes", "--jobs", 2).exit_code == 0
    ranks = process(*MPIRUN, "-n", 2, *BASINKIT, *verb, tmp_path / "ranks")
    assert ranks.returncode == 0, ranks.stderr
    files = [(tmp_path / name / "candidates.csv").read_text() for name in ("processes", "ranks")]
    assert files[0] == files[1]


def metered(scale, efficiency):
    inflow = np.random.default_rng(0).lognormal(2, 0.8, 365)
    plant = {"type": "hydropower", "capacity": 99, "max_flow": 12, "head": 100, "price": 1}
    case = river([0], plant={**plant, "efficiency": efficiency})
    time = {"start": "2015-01-01", "end": "2015-12-31", "step": "day"}
    case = changed(case, units={}, time=time)
    case["nodes"]["site"]["inflow"] = {"value": inflow.tolist(), "scale": scale}
    daily = 9.81e-3 * 100 * efficiency * np.minimum(scale * inflow, 12) * 24
    return case, pd.Series(daily, pd.date_range("2015", periods=365)).resample("MS").sum()


FIT = {"nodes.site.inflow.scale": (0.5, 2), "facilities.plant.efficiency": (0.5, 1)}


def test_calibration_recovers_known_numbers_and_ignores_what_is_held_out():
    energy = metered(1.6, 0.82)[1] / 1000
    energy["2015-10-01":] *= 2
    found = calibrate(metered(1, 1)[0], energy.to_frame("plant [GWh]"), FIT, end="2015-09-30")
    assert list(found.summary["parameters"].values()) == pytest.approx([1.6, 0.82], rel=1e-3)
    fit = found.table("fit").set_index("period")
    assert fit.loc["fitted", "nash_sutcliffe [-]"] == pytest.approx(1, abs=1e-4)
    assert fit.loc["held out", "bias [-]"] == pytest.approx(-0.5, abs=1e-3)


@pytest.mark.parametrize(
    ("heading", "status", "said"),
    [
        ("plant [MWh]", 0, "no validation"),
        ("plant", 2, "has no unit"),
        ("plant [m]", 2, "wrong dimension"),
        ("plnt.energy [MWh]", 2, "did you mean 'plant.energy'"),
    ],
)
def test_the_calibrate_verb(tmp_path, heading, status, said):
    case, energy = metered(1.6, 0.82)
    energy.rename(heading).to_csv(tmp_path / "metered.csv", index_label="month")
    fit = ["--fit", "facilities.plant.efficiency=0.5:1", "--out", tmp_path / "out"]
    result = cli("calibrate", write(case, tmp_path), tmp_path / "metered.csv", *fit)
    assert result.exit_code == status
    assert said in result.output


def test_observations_are_checked_like_any_series(tmp_path):
    case, energy = metered(1.6, 0.82)
    file = tmp_path / "metered.csv"
    file.write_text("# Energy in kilowatt-hours\n" + (1000 * energy).rename("plant").to_csv())
    fit = {"facilities.plant.efficiency": (0.5, 1)}
    with pytest.raises(basinkit.InputError, match="line 1 says kilowatt-hours, not MWh"):
        calibrate(case, file, fit, unit="MWh", jobs=1)
    found = calibrate(case, file, fit, jobs=1)
    assert list(found.summary["parameters"].values()) == pytest.approx([0.82], rel=1e-3)
    energy.iloc[3] = -777
    with pytest.raises(basinkit.InputError, match="cannot be negative, but has -777 for 2015-04"):
        calibrate(case, energy.to_frame("plant [MWh]"), fit, jobs=1)


def sold():
    return changed(river([2, 6], town={"type": "demand", "value": 1}), time__years=8)


def test_an_ensemble_has_the_mean_and_spread_that_were_assumed():
    found = ensemble(sold(), members=400, cv=0.5, correlation=0, jobs=1)
    spread = found.summary["spread"]["net_benefit [USD]"]
    assert spread["mean"] == pytest.approx(64, rel=0.02)
    assert spread["sd"] == pytest.approx(np.sqrt(8 * (1**2 + 3**2)), rel=0.1)
    fewer = ensemble(sold(), members=3, cv=0.5, correlation=0, jobs=1)
    assert fewer.table("members").iloc[:, 1].equals(found.table("members").iloc[:3, 1])


def test_members_keep_the_pattern_within_a_month():
    case = basinkit.load(metered(1, 1)[0])
    ratio = (
        SyntheticInflows(case, "lognormal", 0.3, 0, 0).inflows(1)["site"]
        / case.nodes["site"].inflow
    )
    assert len(np.unique(ratio.round(9))) == 12


def test_a_model_is_fitted_to_a_record_but_not_to_a_mean_year(tmp_path):
    with pytest.raises(basinkit.InputError, match="assume a cv"):
        ensemble(sold(), members=2)
    inflow = np.random.default_rng(1).lognormal(1, 0.3, 16)
    case = write(changed(sold(), nodes__site__inflow=inflow.tolist()), tmp_path)
    assert cli("ensemble", case, "--members", 100, "--out", tmp_path / "out").exit_code == 0
    spread = json.loads((tmp_path / "out" / "summary.json").read_text())["spread"]
    assert spread["net_benefit [USD]"]["mean"] == pytest.approx(inflow.sum(), rel=0.03)


def test_a_parameter_s_key_can_quote_a_name():
    case = hydro()
    case["rules"] = {"St. Mary": case["rules"]["rule"]}
    key = 'rules."St. Mary".release'
    assert search_rules(case, {key: (2, 6, 5)}).summary["parameters"] == {key: 4}


def test_synthetic_records_say_that_they_drop_a_trend():
    def notes(growth):
        inflow = {"value": 5, "growth": growth}
        case = changed(river([1, 1]), time__years=10, nodes__site__inflow=inflow)
        return " ".join(SyntheticInflows(basinkit.load(case), cv=0.3).notes)

    assert "trend" in notes(-0.05)
    assert "trend" not in notes(0)


@pytest.mark.parametrize(
    ("parameters", "said"),
    [
        ({}, "name at least one"),
        ({RELEASE: 4}, "release: expected a low and a higher"),
        ({RELEASE: (1, 2, 2.5)}, "release: .*a count of 2 or more"),
        ({RELEASE: (0, 1, 2), f"1-{RELEASE}": (0, 1, 2)}, "release: is varied twice"),
        ({RELEASE: (0, 1, 10**6), "facilities.plant.head": (1, 2, 2)}, "make 2,000,000 candidates"),
    ],
)
def test_bad_ranges_are_refused(parameters, said):
    with pytest.raises(basinkit.InputError, match=f"parameters: .*{said}"):
        search_rules(hydro(), parameters, jobs=1)


@pytest.mark.parametrize(
    ("keys", "span", "note"),
    [
        ({"rules__rule__release": 4}, (1, 2, 2), "as given does better than every candidate"),
        ({"facilities__plant__price": 0}, (1, 2, 2), "no candidate changes the net_benefit"),
        ({"facilities__dam__min_final": 12}, (1, 2, 2), "the best candidate breaks limits"),
    ],
)
def test_a_search_says_when_its_best_is_no_good(keys, span, note):
    found = search_rules(changed(hydro(), **keys), {RELEASE: span}, jobs=1)
    assert note in " ".join(found.summary["notes"])


def gauged(readings, heading="plant [MWh]"):
    return pd.DataFrame(
        {heading: readings}, pd.date_range("2015", periods=len(readings), freq="MS")
    )


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"end": "last May"}, "end: expected a date"),
        ({"case": hydro(), "parameters": {RELEASE: (1, 2)}}, "time: calibration needs a calendar"),
        ({"observed": "absent.csv"}, "absent.csv: "),
        ({"observed": pd.DataFrame()}, "observed: has no series"),
        ({"observed": gauged([1, 2, 3]).reset_index(drop=True)}, "observed: .*DatetimeIndex"),
        ({"observed": gauged([2, 2, 2])}, "plant.energy: needs three or more values that differ"),
        ({"parameters": FIT | {"facilities.plant.head": (1, 2)}}, "as many as the observations"),
    ],
)
def test_bad_calibrations_are_refused(arguments, said):
    usual = {"case": metered(1, 1)[0], "observed": gauged([1, 2, 3]), "parameters": FIT}
    with pytest.raises(basinkit.InputError, match=said):
        calibrate(**usual | arguments, jobs=1)


def test_a_measured_level_is_compared_with_the_mean_over_its_period():
    # The dam gains the scale each day, so its storage averages 16, 45.5 and 75 times that.
    case = river([1], dam={"type": "reservoir", "capacity": 999, "initial": 0})
    case["time"] = {"start": "2015-01-01", "end": "2015-03-31", "step": "day"}
    case["nodes"]["site"]["inflow"] = {"value": 1, "scale": 1}
    observed = gauged([24, 68.25, 112.5], "dam.storage [MCM]")
    found = calibrate(case, observed, {"nodes.site.inflow.scale": (0.5, 2)}, jobs=1)
    assert list(found.summary["parameters"].values()) == pytest.approx([1.5], rel=1e-4)


@pytest.mark.parametrize(
    ("case", "arguments", "said"),
    [
        (changed(sold(), time__year_spans=[2] * 8), {"cv": 0.3}, "leave out time.year_spans"),
        (river([0, 0]), {"cv": 0.3}, "no node has an inflow to vary"),
        (sold(), {"correlation": 0.5}, "correlation: goes with cv"),
        (sold(), {"cv": 0.3, "correlation": "high"}, "correlation: must be a number"),
        (changed(sold(), nodes__brook__inflow=1), {"cv": 0.3}, "correlation: is missing"),
    ],
)
def test_bad_ensembles_are_refused(case, arguments, said):
    with pytest.raises(basinkit.InputError, match=said):
        ensemble(case, members=2, jobs=1, **arguments)


def test_a_losing_reach_is_not_varied():
    case = changed(
        sold(), nodes__site__to="sands", nodes__sands={"inflow": [-1, 1], "losing": True}
    )
    records = SyntheticInflows(basinkit.load(case), cv=0.3)
    assert list(records.inflows(0)) == ["site"]
    assert "losing reaches are the same in every record: sands" in records.notes


def test_a_yearly_calendar_draws_each_year_about_the_mean_of_all():
    time = {"start": "2013-01-01", "end": "2015-12-31", "step": "year"}
    case = basinkit.load(changed(river([1, 2, 6]), time=time))
    assert SyntheticInflows(case, cv=1e-9).inflows(0)["site"] == pytest.approx([3, 3, 3])
