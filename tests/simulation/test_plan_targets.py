"""Plans that do not quite fit the case that follows them."""

import pandas as pd
import pytest
from helpers import changed, column, river
from small_cases import dam, store, town

import basinkit


@pytest.mark.parametrize(
    ("unit", "cells", "said"),
    [
        (
            "MCM/step",
            ["full", 0],
            r"series.csv: site.outflow \[MCM/step\]: needs a number for every step",
        ),
        (
            "MCM/step",
            [10, None],
            r"series.csv: site.outflow \[MCM/step\]: needs a number for every step",
        ),
        ("MW", [10, 0], "the plan: MW: .*dimension"),
    ],
)
def test_an_edited_series_is_refused(tmp_path, unit, cells, said):
    basinkit.solve(store(), jobs=1).save(tmp_path)
    series = pd.read_csv(tmp_path / "series.csv").drop(columns="site.outflow [MCM/step]")
    series[f"site.outflow [{unit}]"] = cells
    series.to_csv(tmp_path / "series.csv", index=False)
    with pytest.raises(basinkit.InputError, match=said):
        basinkit.simulate(store(), tmp_path)


def test_a_plan_for_the_spring_has_no_targets_for_the_summer():
    case = river([1], dam=dam(capacity=1), town=town(max=1, value=1))
    case["nodes"]["site"]["inflow"] = 1
    case["time"] = {"start": "2015-03-01", "end": "2015-05-31", "step": "month"}
    plan = basinkit.solve(case, jobs=1)
    with pytest.raises(basinkit.InputError, match=r"no targets for the time of year of .*2015-06"):
        basinkit.simulate(changed(case, time__end="2015-06-30"), plan)


def test_a_dam_that_the_plan_does_not_know_starts_full_and_releases_what_is_used():
    case = river([5, 5], town=town(target=2, shortage_cost=1))
    plan = basinkit.solve(case, jobs=1)
    case["facilities"]["dam"] = dam(at="site", capacity=9, initial="free")
    case["nodes"]["site"]["inflow"] = [0, 0]
    assert column(basinkit.simulate(case, plan), "dam.storage") == pytest.approx([7, 5])


def test_sizes_only_needs_a_plan():
    with pytest.raises(basinkit.InputError, match="sizes_only: needs a plan"):
        basinkit.simulate(river([1]), sizes_only=True)
