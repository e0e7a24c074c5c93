"""Values are checked before they are averaged, and dates before rows are laid on a calendar."""

import attrs
import numpy as np
import pandas as pd
import pytest
from pytest import approx  # noqa: PT013

import basinkit
from basinkit.plugin import Facility, series

APRIL = {"start": "2021-04-01", "end": "2021-04-30", "step": "month"}


@attrs.frozen
class Probe(Facility):
    type_name = "probe"
    share = series("1", "A fraction", at_least=0, at_most=1, default=0)
    price = series("money/energy", "A price", at_least=-np.inf, default=0)


def days(usual, **odd):
    """From March to May, with other values on days such as d0415."""
    values = pd.Series(float(usual), pd.date_range("2021-03-01", "2021-05-31", name="date"))
    for day, value in odd.items():
        values[f"2021{day[1:]}"] = value
    return values.rename("q")


def load(inflow=0, time=APRIL, **probe):
    facilities = {"probe": {"type": Probe, "at": "a", **probe}}
    return basinkit.load(
        {"time": time, "nodes": {"a": {"inflow": inflow}}, "facilities": facilities}
    )


def april_flow(inflow):
    return load(inflow).nodes["a"].inflow[0] / (30 * 0.0864)


def test_a_negative_day_is_not_averaged_away(tmp_path):
    days(50, d0415=-777).to_csv(file := tmp_path / "q.csv")
    with pytest.raises(
        basinkit.InputError, match=r"-777 for 2021-04-15 \(line 47\).*missing = -777"
    ):
        load({"file": str(file)})
    assert april_flow({"file": str(file), "missing": -777, "fill": "interpolate"}) == approx(50)


def test_only_values_that_are_used_are_checked():
    assert april_flow(days(50, d0331=-777, d0501=-1)) == approx(50)
    with pytest.raises(basinkit.InputError, match="-5 for 2021-03-31"):
        load({"value": days(50, d0331=-5, d0401=np.nan), "fill": "interpolate"})


def test_a_monthly_mean_is_not_made_of_wrong_values():
    record = pd.Series(50.0, pd.date_range("2020-04-01", "2021-05-31"))
    record[["2020-04-02", "2021-04-02"]] = [-5, np.nan]
    with pytest.raises(basinkit.InputError, match="-5 for 2020-04-02"):
        load({"value": record, "fill": "monthly_mean"})


def test_an_upper_bound_holds_for_each_day_after_scaling():
    with pytest.raises(basinkit.InputError, match=r"at most 1.* 5 for 2021-04-15"):
        load(share=days(0.5, d0415=5))
    case = load(share={"value": days(50, d0415=80), "scale": 0.01})
    assert case.facilities["probe"].share == approx([0.51])
    assert april_flow({"value": days(-50), "scale": -1}) == approx(50)


def test_a_negative_month_is_not_summed_away():
    year = {"start": "2021-01-01", "end": "2021-12-31", "step": "year"}
    with pytest.raises(basinkit.InputError, match="cannot be negative, in March"):
        load({"monthly": [9, 9, -1] + [9] * 9}, year)


def test_a_likely_marker_in_a_series_without_bounds_is_noted():
    assert "-777 looks like a gap marker" in load(price=days(50, d0415=-777)).notes[0]
    assert not load(price=days(50, d0415=-20)).notes


@pytest.mark.parametrize(
    "index",
    [
        lambda dates: dates.strftime("%Y-%m-%d"),
        lambda dates: dates.date,
        lambda dates: dates.strftime("%Y%m%d").astype(int),
        lambda dates: pd.IntervalIndex.from_arrays(dates, dates + pd.Timedelta(days=1)),
        lambda dates: pd.MultiIndex.from_arrays([dates.year, dates.month, dates.day]),
    ],
)
def test_dates_in_any_pandas_index_place_the_values(index):
    record = days(50, d0415=80)
    assert april_flow(record.set_axis(index(record.index.rename(None)))) == approx(51)


def test_a_pandas_index_of_unread_dates_is_refused():
    time = {"start": "2021-04-01", "end": "2021-04-03", "step": "day"}
    with pytest.raises(basinkit.InputError, match="Give the series a DatetimeIndex"):
        load(pd.Series([1, 2, 3], ["13 sty 2021", "14 sty 2021", "15 sty 2021"]), time)
    for index in (["a", "b", "c"], [2000, 2001, 2002]):
        assert load(pd.Series([1, 2, 3], index), time).nodes["a"].inflow[2] == approx(3 * 0.0864)


def test_unread_dates_are_refused_on_a_calendar_and_noted_without_one(tmp_path):
    (file := tmp_path / "q.csv").write_text("2020Q1,1\n2020Q2,2\n2020Q3,3\n")
    inflow = {"file": str(file), "unit": "MCM"}
    with pytest.raises(basinkit.InputError, match="looks like a time"):
        load(inflow, APRIL | {"end": "2021-06-30"})
    case = load(inflow, {"steps_per_year": 3})
    assert case.nodes["a"].inflow == approx([1, 2, 3])
    assert "the rows were taken in order" in case.notes[0]
