"""The kinds of record that the tools take, the doubts that they note, and what they refuse."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx  # noqa: PT013

from basinkit import InputError, hydrology
from basinkit.hydrology.generators import LognormalSeasons, MultiSite

GAP = np.nan
STEPS = pd.Series([1.0, 2, 3], name="river")
PLANT = {"head": 100, "efficiency": 0.8}


def dated(values, freq="M"):
    return pd.Series(values, pd.period_range("2001-01", periods=len(values), freq=freq), float)


def intervals(*pairs):
    bounds = [(pd.Timestamp(2001, 1, start), pd.Timestamp(2001, 1, end)) for start, end in pairs]
    return pd.IntervalIndex.from_tuples(bounds, closed="left")


def hydro(sites, flows=STEPS, unit="m3/s", step_hours=24):
    return hydrology.integrated_hydro(flows, sites, unit, step_hours=step_hours)


def test_months_without_years_are_scaled_by_their_own_factors():
    flows = pd.Series([1.0, 2, 3], pd.Index([11, 12, 1], name="month"))
    assert hydrology.scale(flows, range(1, 13)).table["flow"].tolist() == [11, 24, 3]


def test_months_without_years_are_filled_with_their_own_mean():
    flows = pd.Series(np.arange(36.0), pd.Index((np.arange(36) + 9) % 12 + 1, name="month"))
    flows.iloc[26] = GAP
    assert hydrology.fill_gaps(flows, "monthly_mean").table["flow"].iloc[26] == (2 + 14) / 2


def test_a_blend_of_intervals_covers_both_gauges():
    early = pd.Series([1.0, 2], intervals((1, 3), (3, 8)))
    late = pd.Series([10.0, 20], intervals((3, 8), (8, 9)))
    table = hydrology.blend([early, late], [1, 2]).table
    assert list(table.index) == list(intervals((1, 3), (3, 8), (8, 9)))
    assert table.iloc[:, 0].tolist() == approx([GAP, 22, GAP], nan_ok=True)


def test_a_linear_extension_stops_at_zero_and_names_the_gaps_left():
    reference = pd.Series([*range(11, 21), 4, GAP, 30])
    estimate = hydrology.extend_record(
        pd.Series([*range(1, 11), *[GAP] * 3]), reference, linear=True
    )
    assert estimate.table.iloc[10:, 0].tolist() == approx([0, GAP, 20], nan_ok=True)
    assert "1 negative estimates were set to zero" in estimate.notes
    assert "neither record has step 12" in estimate.notes


def test_an_inflow_that_no_site_takes_is_noted_and_not_counted():
    flows = pd.DataFrame({"river": [10.0, 10], "creek": [5.0, 5]})
    estimate = hydro({"falls": {"inflow": "river", **PLANT}}, flows)
    assert estimate.table["firm_power [MW]"][0] == approx(9.81 * 10 * 100 * 0.8 / 1000)
    assert "no site takes the inflow of creek" in estimate.notes


@pytest.mark.parametrize(("freq", "noted"), [("M", False), ("Y", True)])
def test_long_steps_are_said_to_hide_storage(freq, noted):
    notes = hydrology.storage_yield(dated([1, 3], freq), "MCM", yields=1).notes
    assert any("hide the storage" in note for note in notes) == noted


def test_a_year_without_values_has_no_maximum():
    flows = dated(np.arange(1, 145))
    flows.iloc[12:24] = GAP
    basis = hydrology.flood_frequency(flows, "gumbel", first_month=1).basis
    assert basis["maximum"][:3].tolist() == approx([12, GAP, 36], nan_ok=True)
    assert basis["used"][:3].tolist() == [True, False, True]


def test_a_gev_with_gumbels_skewness_is_gumbel():
    # Raising the last of 1 to 11 by x adds x / 11 to the mean, the L-scale and the third L-moment.
    l_skew = 2 * math.log2(3) - 3
    added = 2 * l_skew / (1 - l_skew)
    peaks = pd.Series([*range(1, 11), 11 + 11 * added])
    table = hydrology.flood_frequency(peaks, "gev", return_periods=[100], peaks=True).table
    variate = -math.log(-math.log(0.99)) - np.euler_gamma
    assert table["flood"][0] == approx(6 + added + (2 + added) / math.log(2) * variate)


def test_a_fit_that_rules_out_the_largest_flood_is_noted():
    peaks = pd.Series([1, *range(100, 118), 300])
    notes = hydrology.flood_frequency(peaks, "lp3", peaks=True).notes
    assert any(note.startswith("lp3 fits badly") for note in notes)


def assert_refused(call, key, cause):
    with pytest.raises(InputError) as caught:
        call()
    (problem,) = caught.value.problems
    assert problem.key == key
    assert cause in problem.cause


@pytest.mark.parametrize(
    ("flows", "cause"),
    [
        (STEPS[:0], "is empty"),
        (pd.concat([STEPS, STEPS], axis=1), "two columns of the same name"),
        (pd.DataFrame({"a": STEPS, "b": STEPS}), "choose from 'a'"),
        (STEPS.astype(str), "holds more than numbers"),
        (STEPS * GAP, "has no values"),
        (dated([GAP, GAP]), "has no values"),
        (dated([1, 2]).astype(complex), "not plain numbers"),
        (STEPS * 0, "is zero throughout"),
        (STEPS.set_axis(list("abc")), "needs an index of dates"),
        (STEPS[:2].set_axis(intervals((1, 2), (3, 4))), "start where the last one ends"),
        (dated([1, 2], "ms"), "shorter than a second"),
    ],
)
def test_a_bad_record_is_refused(flows, cause):
    assert_refused(lambda: hydrology.storage_yield(flows, "MCM"), "flows", cause)


APART = pd.DataFrame({"a": [1, GAP], "b": [GAP, 1]})
ONE_FLOOD = pd.Series([1, 2] * 5 + [1e9])


@pytest.mark.parametrize(
    ("name", "arguments", "keywords", "key", "cause"),
    [
        ("scale", (STEPS, []), {}, "factors", "is empty"),
        ("scale", (STEPS, [1] * 12), {}, "flows", "needs dates"),
        ("blend", (STEPS, [1]), {}, "gauges", "a list of Series"),
        ("blend", ([STEPS], pd.Series([1])), {}, "weights", "in the order of the gauges"),
        ("blend", (APART, [1]), {}, "weights", "each of the 2 gauges"),
        ("blend", (APART, [0, 0]), {}, "weights", "not all zero"),
        ("blend", (APART, [1, 1]), {}, "gauges", "no step in common"),
        ("blend", ([STEPS, STEPS[1:]], [1, 1]), {}, "gauges", "must have the same steps"),
        ("double_mass_curve", (STEPS, STEPS * 0, "MCM"), {}, "reference", "flow in two"),
        ("mass_curve", (STEPS, 3), {}, "unit", "must be a unit"),
        ("mass_curve", (dated([1, 2]), "m3/s"), {"step_hours": 1}, "step_hours", "without dates"),
        ("storage_yield", (STEPS, "MCM"), {"yields": 1, "storages": 1}, "yields", "not both"),
        ("flood_frequency", ([1, 2],), {"peaks": True}, "flows", "must be a pandas Series"),
        ("flood_frequency", (ONE_FLOOD, "gev"), {"peaks": True}, "distribution", "no GEV fits"),
        ("synthetic_flows", (STEPS, "MCM"), {"years": 1.5}, "years", "a whole number, not 1.5"),
        ("synthetic_flows", (STEPS, "MCM"), {"seed": -1}, "seed", "at least 0, not -1"),
        ("synthetic_flows", (STEPS, "MCM"), {"first_month": 13}, "first_month", "from 1 to 12"),
        (
            "synthetic_flows",
            (STEPS, "MCM"),
            {"years": 1000, "records": 10**5},
            "records",
            "in batches",
        ),
        ("synthetic_flows", (dated([1] * 9, "Y"), "MCM"), {}, "flows", "a month or less"),
        ("synthetic_flows", (dated([1] * 48), "MCM"), {}, "flows", "has 4 complete years"),
        ("synthetic_flows", (dated([1] * 50), "MCM"), {}, "flows", "incomplete are 2005"),
    ],
)
def test_bad_arguments_are_refused(name, arguments, keywords, key, cause):
    assert_refused(lambda: getattr(hydrology, name)(*arguments, **keywords), key, cause)


@pytest.mark.parametrize(
    ("arguments", "key", "cause"),
    [
        (({},), "sites", "each site's name"),
        (({"a": 3},), "sites.a", "a table of fields"),
        (({"a": {"head": 3}},), "sites.a", "both head and efficiency"),
        (({"a": {"inflow": "river"}},), "sites", "none of them has a head"),
        (({"a": PLANT},), "sites", "none of them has an inflow"),
        (({"a": {"inflow": "river", **PLANT}}, STEPS, "MCM", None), "step_hours", "for power"),
        (({name: {"inflow": name, **PLANT} for name in "ab"}, APART), "flows", "in every column"),
    ],
)
def test_bad_hydro_sites_are_refused(arguments, key, cause):
    assert_refused(lambda: hydro(*arguments), key, cause)


@pytest.mark.parametrize(
    ("arguments", "key", "cause"),
    [
        (([[1, -1]], 0.3, 0), "means", "no gap or negative flow"),
        (([["wet", "dry"]], 0.3, 0), "means", "only numbers"),
        (([[1, 1]], 11, 0), "cv", "from 0 to 10"),
        (([[1, 1]], 0.3, 2), "correlation", "from -1 to 1"),
        (([[1, 1]], 0.3, [[1, 0.5], [0.2, 1]]), "correlation", "symmetric"),
    ],
)
def test_impossible_moments_are_refused(arguments, key, cause):
    assert_refused(lambda: LognormalSeasons.from_moments(*arguments), key, cause)


def test_persistence_needs_years_that_follow_one_another():
    record = np.ones((10, 2, 1))
    record[::2] = GAP
    assert_refused(lambda: MultiSite.fit(record), "record", "4 pairs of successive")
    assert_refused(lambda: MultiSite.fit(record[0]), "record", "shaped (years, seasons, sites)")
