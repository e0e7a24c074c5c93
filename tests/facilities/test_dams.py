"""The physics of a dam, by hand, in the optimiser and the simulator. All data are synthetic."""

import numpy as np
import pytest
from helpers import changed, column, faults, river

import basinkit
from basinkit import studies
from basinkit.simulation.engine import Engine
from basinkit.simulation.guide import Guide

pytestmark = pytest.mark.slow

LOSES_ONE = {"area": 1000, "evaporation": 100}  # ha and mm: one MCM a step
PRISM = {"level": {"polynomial": [0, 1]}}  # a metre for each MCM


def solved(case):
    return basinkit.solve(case, jobs=1)


both = pytest.mark.parametrize("run", [solved, basinkit.simulate], ids=["optimised", "simulated"])


def basin(inflow, target=None, **dam):
    """A dam, and a town that is short of water at a cost, the more so the earlier."""
    facilities = {"dam": {"type": "reservoir", "capacity": 50, **dam}}
    if target is not None:
        costs = [100 - step for step in range(len(inflow))]
        facilities["town"] = {"type": "demand", "target": target, "shortage_cost": costs}
    return changed(river(inflow, **facilities), time__step="1000 h")


def series(plan, name):
    return pytest.approx(column(plan, name), abs=1e-5)


def keeps_its_limits(plan):
    return plan.status == "optimal" or (plan.status == "simulated" and plan.table("limits").empty)


@both
def test_dead_storage_stops_releases_and_not_evaporation(run):
    plan = run(basin([0, 0, 0, 30], 3, min_storage=10, initial=12, **LOSES_ONE))
    assert series(plan, "dam.storage") == [10, 9, 8, 34]
    assert series(plan, "town.flow") == [1, 0, 0, 3]
    assert keeps_its_limits(plan)
    assert plan.summary["notes"][0] == "dam is below its dead storage in steps 2 to 3"


@both
def test_a_lowest_level_is_dead_storage_too(run):
    plan = run(basin([0, 0, 0, 30], 3, min_level=10, initial=12, **LOSES_ONE, **PRISM))
    assert series(plan, "dam.storage") == [10, 9, 8, 34]


@both
def test_a_lake_dries_out(run):
    plan = run(basin([0, 0, 0, 30], initial=1.5, **LOSES_ONE))
    assert series(plan, "dam.storage") == [0.5, 0, 0, 29]
    assert series(plan, "dam.evaporation") == [1, 0.5, 0, 1]
    assert keeps_its_limits(plan)
    assert plan.summary["notes"][0] == "dam dries out in steps 2 to 3"


@both
def test_a_drying_lake_drains_no_dam_upstream(run):
    case = basin([0] * 4, min_storage=10, initial=10, **LOSES_ONE)
    upper = {"type": "reservoir", "at": "top", "capacity": 50, "initial": 40, "final_value": 1}
    plan = run(changed(case, nodes__top={"to": "site"}, facilities__upper=upper))
    assert series(plan, "upper.storage") == [40] * 4
    assert series(plan, "dam.storage") == [9, 8, 7, 6]


def test_a_seasonal_minimum_above_the_dead_storage_is_still_met():
    plan = solved(basin([10, 10, 0], 10, min_storage=[0, 0, 15], initial=0))
    assert series(plan, "dam.storage") == [5, 15, 15]


@both
def test_a_dam_fills_before_it_releases(run):
    plan = run(basin([10] * 4, 4, min_storage=25, initial=0))
    assert series(plan, "dam.storage") == [10, 20, 26, 32]
    assert series(plan, "town.flow") == [0, 0, 4, 4]
    assert keeps_its_limits(plan)


def new_dam(**dam):
    """Built in the second year, if at all, for a town that has no water in every other step."""
    capacity = {"options": [{"size": 50, "cost": 1}]}
    case = basin([20, 0], 5, capacity=capacity, min_storage=30, initial=0, **dam)
    return changed(case, time__years=5, economics__periods=[{"year": 2}])


def test_a_dam_that_takes_two_wet_steps_to_fill_is_built():
    case = new_dam()
    plan = solved(case)
    assert plan.status == "optimal"
    assert series(plan, "town.flow") == [5, 0, 0, 0, 5, 5, 5, 5, 5, 5]
    assert basinkit.simulate(case, plan).net_benefit == pytest.approx(plan.net_benefit)


def test_a_dam_that_cannot_fill_within_the_limits_is_not_left_out_in_silence():
    fish = {"type": "instream", "at": "site", "min": [1, 0]}
    plan = solved(changed(new_dam(), facilities__fish=fish))
    assert plan.sizes["limit"].tolist() == ["not built"]
    assert plan.summary["notes"][0].startswith("dam is left out because there is no way")
    plan = solved(changed(new_dam(filling_share=1), facilities__fish=fish))
    assert plan.sizes["size"].tolist() == [50]


def test_the_same_holds_with_survey_tables():
    area = {"points": [[0, 0], [1, 300], [20, 700], [50, 900]]}
    case = new_dam(area=area, evaporation=50)
    assert solved(case).sizes["size"].tolist() == [50]
    fish = {"type": "instream", "at": "site", "min": [1, 0]}
    notes = solved(changed(case, facilities__fish=fish)).summary["notes"]
    assert notes[0].startswith("dam is left out because there is no way")
    dear = changed(case, facilities__dam__capacity={"options": [{"size": 50, "cost": 1e6}]})
    assert solved(dear).summary["notes"] == []


def test_a_dam_that_does_not_pay_needs_no_such_note():
    plan = solved(
        changed(new_dam(), facilities__dam__capacity={"options": [{"size": 50, "cost": 1e6}]})
    )
    assert plan.sizes["limit"].tolist() == ["not built"]
    assert plan.summary["notes"] == []


@both
@pytest.mark.parametrize(
    ("terms", "storage"),
    [
        ({"max_filling": 6}, [6, 12, 18, 24]),
        ({"filling_share": 0.3}, [3, 6, 9, 12]),
        ({"filling_share": 0.3, "filling_years": 0.5}, [3, 6, 16, 26]),
    ],
)
def test_a_filling_dam_keeps_back_no_more_than_it_may(run, terms, storage):
    plan = run(basin([10] * 4, min_storage=15, initial=0, final_value=1, **terms))
    assert series(plan, "dam.storage") == storage
    assert keeps_its_limits(plan)


@both
def test_what_a_filling_dam_lets_pass_makes_no_power(run):
    case = basin([10] * 4, capacity=12, min_storage=12, initial=0, max_filling=5, **PRISM)
    plant = {"type": "hydropower", "at": "site", "capacity": 99, "efficiency": 1, "price": 1}
    plan = run(changed(case, facilities__plant={**plant, "reservoir": "dam", "tailwater": -10}))
    assert series(plan, "plant.flow") == [0, 0, 8, 10]


@both
def test_outlets_pass_less_as_the_level_falls(run):
    # release = (before + after) / 4, so each step leaves 3/5 of the water
    outlet = {"polynomial": [0, 0.5]}
    plan = run(basin([0] * 3, 100, initial=50, outlet_capacity=outlet, **PRISM))
    assert series(plan, "dam.storage") == [30, 18, 10.8]
    assert keeps_its_limits(plan)


@both
def test_a_full_lake_spills_beyond_its_outlets(run):
    plan = run(basin([20, 40, 0], 100, initial=20, outlet_capacity=5, **PRISM))
    assert series(plan, "dam.storage") == [35, 50, 45]
    assert series(plan, "town.flow") == [5, 25, 5]
    assert keeps_its_limits(plan)


SPILLWAY = {"points": [[40, 0], [50, 10]]}


@both
def test_a_spillway_passes_nothing_below_its_crest(run):
    dam = {"outlet_capacity": 0, "spillway_capacity": SPILLWAY, "storage_basis": "start"}
    plan = run(basin([10, 6, 0, 0], 100, initial=30, **dam, **PRISM))
    assert column(plan, "town.flow") == pytest.approx([0, 0, 6, 0], abs=1e-4)


def test_a_flood_beyond_the_spillway_is_no_plan_and_overtops_in_a_simulation():
    case = basin([30], initial=50, outlet_capacity=0, spillway_capacity=SPILLWAY, **PRISM)
    with pytest.raises(basinkit.InfeasibleError, match="outlet_capacity"):
        solved(case)
    simulated = basinkit.simulate(case)
    assert series(simulated, "site.outflow") == [30]
    assert simulated.table("limits")["limit"].tolist() == ["outlet_capacity"]


@both
def test_seepage_follows_the_storage_and_may_come_out_below(run):
    seepage = {"polynomial": [0, 0.1]}
    dam = {"seepage": seepage, "seepage_to": "mouth", "storage_basis": "start", "final_value": 1}
    case = basin([0] * 3, initial=40, **dam)
    plan = run(changed(case, nodes__site__to="mouth", nodes__mouth={}))
    assert series(plan, "dam.storage") == [36, 32.4, 29.16]
    assert series(plan, "mouth.outflow") == [4, 3.6, 3.24]


@both
def test_a_lake_loses_no_more_than_it_has_in_two_ways(run):
    plan = run(basin([0] * 3, initial=4, seepage=2, final_value=1, **LOSES_ONE))
    lost = column(plan, "dam.seepage"), column(plan, "dam.evaporation")
    assert sum(lost) == pytest.approx([3, 1, 0], abs=1e-6)
    assert np.min(lost) >= 0


@both
def test_sediment_takes_capacity_and_lifts_the_level(run):
    plan = run(basin([60] * 3, initial=50, sediment=10, final_value=1, **PRISM))
    assert series(plan, "dam.storage") == [40, 30, 20]
    assert series(plan, "dam.level") == [55, 55, 55]


@both
def test_sediment_fills_the_dead_storage_first(run):
    plan = run(basin([0] * 3, 50, initial=20, min_storage=15, sediment=6))
    assert series(plan, "dam.storage") == [9, 3, 0]


def test_sediment_gathers_only_once_a_dam_is_built():
    case = changed(new_dam(sediment=1), economics__periods=[{"year": 1}, {"year": 3}])
    for year, sediment in ((1, range(1, 11)), (3, [0] * 4 + list(range(1, 7)))):
        fixed = changed(case, facilities__dam__build_years=[year])
        fixed["facilities"]["dam"]["capacity"]["optional"] = False
        assert series(solved(fixed), "dam.sediment") == list(sediment)
    assert series(solved(case), "dam.sediment") == list(range(1, 11))


@both
def test_a_level_rises_and_falls_no_faster_than_it_may(run):
    rates = {"max_level_rise": 4, "max_level_fall": "0.072 m/day"}  # 3 m a step
    plan = run(basin([10, 10, 0, 0], [0, 0, 9, 9], initial=10, final_value=1, **rates, **PRISM))
    assert series(plan, "dam.storage") == [14, 18, 15, 12]
    assert series(plan, "town.flow") == [0, 0, 3, 3]


@both
def test_evaporation_may_lower_a_level_faster_than_a_release_may(run):
    plan = run(basin([0, 0], 5, initial=10, max_level_fall=0.5, **LOSES_ONE, **PRISM))
    assert series(plan, "dam.storage") == [9, 8]


def test_a_plan_changes_its_release_in_good_time():
    ramps = {"max_release_rise": 2, "max_release_fall": 3}
    plan = solved(basin([0] * 5, [0, 0, 6, 0, 0], initial=50, final_value=1, **ramps))
    assert series(plan, "dam.storage") == [48, 44, 38, 35, 35]


def test_a_simulation_changes_its_release_as_fast_as_it_may():
    # In a step of 1,000 hours these come to 0.5 and 1 m3/s, or 1.8 and 3.6 MCM.
    ramps = {"max_release_rise": "0.0005 m3/s/h", "max_release_fall": "0.024 m3/s/day"}
    plan = basinkit.simulate(basin([0] * 6, [0, 6, 6, 6, 0, 0], initial=50, **ramps))
    assert series(plan, "dam.release") == [0, 1.8, 3.6, 5.4, 1.8, 0]
    assert keeps_its_limits(plan)


def test_a_river_changes_no_faster_than_it_may():
    fish = {"type": "instream", "at": "site", "min": [0, 6, 0], "max_rise": 2, "max_fall": 5}
    case = changed(basin([0] * 3, initial=50, final_value=1), facilities__fish=fish)
    assert series(solved(case), "site.outflow") == [4, 6, 1]
    simulated = basinkit.simulate(case)  # it does not see the rise coming, but can ease the fall
    assert series(simulated, "site.outflow") == [0, 6, 1]
    assert set(simulated.table("limits")["limit"]) == {"max_rise"}


@both
def test_a_dam_that_shuts_off_the_river_for_months_is_warned_of(run):
    plan = run(basin([5] * 4, [0, 0, 0, 20], initial=0))
    assert plan.summary["notes"][0].startswith("dam releases nothing for 4 months on end")


def test_an_outside_solver_and_the_studies_waive_the_same_limits():
    case = basin([0, 0, 0, 30], 3, min_storage=10, initial=12, **LOSES_ONE)
    assert basinkit.solve(case, solver="pyomo:highs").net_benefit == pytest.approx(
        -(200 + 297 + 294)
    )
    swept = studies.sweep(case, {"facilities.dam.initial": [12, 13]}, jobs=1).table()
    assert swept["net_benefit [USD]"].tolist() == pytest.approx([-791, -691])
    values = studies.marginal_values(case, jobs=1).table("marginal_limits").set_index("item")
    assert values.loc["dam: min_storage", "value [USD/unit]"] == pytest.approx(100)


def test_a_limit_that_may_be_waived_is_not_blamed():
    case = basin([0, 0, 30], min_storage=10, initial=10, min_final=45, **LOSES_ONE)
    with pytest.raises(basinkit.InfeasibleError, match="the case is infeasible") as error:
        solved(case)
    assert "min_final is short by 8 MCM" in str(error.value)
    assert "min_storage is short" not in str(error.value)


@pytest.mark.parametrize(
    ("dam", "key", "cause"),
    [
        ({"filling_share": 1.5}, "filling_share", "at most 1"),
        ({"max_filling": -1}, "max_filling", "negative"),
        ({"filling_years": 2}, "filling_years", "goes with max_filling"),
        ({"sediment": 30}, "sediment", "more than the capacity in step 2"),
        ({"sediment": -1}, "sediment", "negative"),
        ({"seepage": {"polynomial": [1, -1]}}, "seepage", "is negative"),
        ({"seepage": {"points": [[0, 0], [10, 1]]}}, "seepage", "reach only 20.0%"),
        ({"outlet_capacity": 5}, "level", "must be given"),
        ({"max_level_fall": 5}, "level", "must be given"),
        ({"max_level_rise": -1, **PRISM}, "max_level_rise", "negative"),
        ({"max_release_fall": "3 m"}, "max_release_fall", "wrong dimension"),
        ({"spillway_capacity": 5, **PRISM}, "outlet_capacity", "is missing"),
        ({"outlet_capacity": {"polynomial": [9, -1]}, **PRISM}, "outlet_capacity", "must not fall"),
        ({"outlet_capacity": {"points": [[0, 0], [9, 1]]}, **PRISM}, "outlet_capacity", "reach"),
    ],
)
def test_a_value_out_of_range_is_refused(dam, key, cause):
    assert cause in faults(basin([1, 1], **dam))[f"facilities.dam.{key}"]


def test_a_drier_record_than_the_case_breaks_no_limit_by_drying_the_lake():
    case = basinkit.load(basin([5] * 4, min_storage=2, initial=2, **LOSES_ONE))
    run = Engine(case, Guide()).run({"site": np.zeros(4)})
    assert run.sites["dam"]["storage"].tolist() == [1, 0, 0, 0]
    assert run.breaches == []


@both
def test_a_dead_storage_that_falls_is_no_target(run):
    plan = run(basin([0, 0, 0, 30], 3, min_storage=[10, 10, 10, 9.9], initial=12, **LOSES_ONE))
    assert series(plan, "dam.storage") == [10, 9, 8, 34]
    assert keeps_its_limits(plan)


@both
def test_a_losing_reach_draws_on_dead_storage(run):
    case = basin([0, -2, 0, 6], 3, min_storage=10, initial=10)
    plan = run(changed(case, nodes__site__losing=True))
    assert series(plan, "dam.storage") == [10, 8, 8, 11]
    assert keeps_its_limits(plan)


@both
def test_a_very_leaky_pond_finds_its_level(run):
    # seepage = 2 x the mean storage, so 5 a step keep 2.5 in it
    plan = run(basin([5] * 3, initial=2.5, seepage={"polynomial": [0, 2]}, final_value=1))
    assert column(plan, "dam.storage")[-1] == pytest.approx(2.5)


def test_a_rate_of_change_holds_where_time_wraps_round():
    fish = {"type": "instream", "at": "site", "min": [6, 0, 0], "max_rise": 2}
    cyclic = changed(basin([12, 0, 0]), facilities__fish=fish)
    assert series(solved(cyclic), "site.outflow") == [6, 2, 4]
    repeated = changed(cyclic, time__year_spans=[5], facilities__dam__initial=10)
    assert series(solved(repeated), "site.outflow") == [6, 2, 4]


def test_a_level_rises_with_the_sediment_too():
    plan = solved(basin([9, 9], initial=10, sediment=1, max_level_rise=3, final_value=1, **PRISM))
    assert series(plan, "dam.storage") == [12, 14]


def test_what_a_model_could_only_get_wrong_is_refused():
    spanned = changed(basin([1, 1], max_filling=1, filling_years=3), time__year_spans=[1, 9])
    spanned["time"]["years"] = 2
    assert "stands for several" in faults(spanned)["facilities.dam.filling_years"]
    sized = basin([1, 1], capacity={"max": 50, "unit_cost": 1}, sediment=1)
    assert "optional = true" in faults(sized)["facilities.dam.sediment"]
