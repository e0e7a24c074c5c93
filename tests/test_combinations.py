"""Where features meet, and slips that would give a plausible wrong number."""

import pytest
from helpers import changed, column, faults, river
from pytest import approx  # noqa: PT013

import basinkit
from basinkit import studies

PERIODS = [{"year": 1}, {"year": 2}]
PLANT = {"type": "hydropower", "reservoir": "dam", "tailwater": 0, "efficiency": 1, "price": 0}
TOO_DEAR = {"max": 1, "fixed_cost": 1e6}


def dam(**keys):
    return {"type": "reservoir", **keys}


def town(**keys):
    return {"type": "demand", **keys}


def by_year(case, spans=None, **keys):
    """The case's steps as years."""
    years = case["time"]["steps_per_year"]
    time = {"steps_per_year": 1, "years": years, "year_spans": spans or [1] * years}
    return changed(case, time=time, **keys)


def net(case):
    return basinkit.solve(case, starts=2, jobs=1).net_benefit


@pytest.mark.parametrize(("year", "gain"), [(1, 30), (2, 0)])
def test_a_cyclic_dam_releases_nothing_before_it_is_built(year, gain):
    late = dam(capacity={"max": 100, "unit_cost": 1}, build_years=[year])
    case = river([0, 10], dam=late, town=town(max=10, value=[5, 0]))
    assert net(by_year(case, economics__periods=PERIODS)) == approx(gain)


def test_an_addition_that_is_not_built_leaves_the_old_dam_standing():
    old = dam(capacity=10, flood_storage={"max": 5, "fixed_cost": 100})
    case = river([10, 0], dam=old, town=town(max=5, value=1))
    plan = basinkit.solve(case)
    assert plan.net_benefit == approx(10)
    assert list(plan.sizes["limit"]) == ["existing", "not built"]
    assert basinkit.simulate(case, plan).net_benefit == approx(10)


def test_an_extra_that_does_not_pay_is_left_out_of_a_dam_that_does():
    both = dam(capacity={"max": 9, "fixed_cost": 1}, flood_storage={"max": 1, "fixed_cost": 1})
    plan = basinkit.solve(river([4, 0], dam=both, town=town(max=[0, 9], value=1)))
    assert plan.net_benefit == approx(3)
    assert plan.sizes.loc[("dam", "flood_storage"), "limit"] == "not built"


def test_what_is_switched_off_excludes_nothing():
    case = river([1], low=dam(capacity=1, excludes="high"), high=dam(capacity=2, enabled=False))
    assert net(case) == 0


def test_water_under_way_does_not_arrive_in_every_repeat_of_a_year():
    case = by_year(river([10, 0], town=town(at="low", value=1)), [1, 47], nodes__low={})
    case["nodes"]["site"] |= {"to": "low", "travel_time": "0.5 year"}
    assert net(case) == approx(10)


def test_a_given_start_is_handed_on_through_repeated_years():
    dry = river([0, 0, 0], dam=dam(capacity=100, initial=0, final_value=1))
    assert net(by_year(dry, [2, 2, 1])) == 0
    full = river([0, 0, 0], dam=dam(capacity=100, initial=100), town=town(value=1))
    assert net(by_year(full, [2, 2, 1])) == approx(100)
    cyclic = river([0, 0, 0], dam=dam(capacity=100), town=town(value=1))
    assert [net(by_year(cyclic, spans)) for spans in ([2, 2, 1], [1, 2, 2])] == [0, 0]


@pytest.mark.parametrize(
    "limit", [{"max_head_ratio": 1.1}, {"design_head": {"max": 5}, "tailwater": 6}]
)
def test_an_unbuilt_plant_does_not_bind_its_reservoir(limit):
    case = river(
        [10, 0],
        dam=dam(capacity=10, level={"polynomial": [1, 1]}, storage_basis="start"),
        town=town(max=10, value=[0, 100]),
        plant={**PLANT, "capacity": TOO_DEAR, **limit},
    )
    assert net(case) == approx(1000)


@pytest.mark.parametrize("capacity", [TOO_DEAR, 0])
def test_a_tariff_on_a_plant_of_no_size(capacity):
    plant = {**PLANT, "capacity": capacity, "price": 50, "tariff": {"polynomial": [1, -0.1]}}
    useless = dam(capacity={"max": 20, "unit_cost": 100}, level={"polynomial": [10, 1]})
    assert net(river([10, 0, 3, 0], dam=useless, plant=plant)) == approx(0, abs=1e-3)


def test_a_tariff_on_a_plant_to_be_sized_simulates_as_planned():
    plant = {"type": "hydropower", "head": 100, "efficiency": 1, "price": 1}
    plant |= {"capacity": {"max": 1, "unit_cost": 1}, "tariff": {"polynomial": [1, -0.1]}}
    plan = basinkit.solve(case := river([10], plant=plant), starts=2)
    assert plan.net_benefit == approx(2725 * (1 - 0.1 * 2725 / 8766) - 1)
    assert basinkit.simulate(case, plan).net_benefit == approx(plan.net_benefit)


def test_a_winter_crop_on_a_horizon_that_ends_in_summer():
    farm = {"type": "irrigation", "area": 100, "requirement": 0, "benefit": 1}
    case = changed(
        river([0], farm={**farm, "seasons": [{"first": 11, "last": 2}]}),
        time={"start": "2021-01-01", "end": "2022-06-30", "step": "month"},
        nodes__site__inflow=0,
    )
    assert net(case) == approx(600)


def test_what_is_not_optional_is_built_in_some_period():
    case = river([1, 1], dam=dam(capacity={"max": 10, "fixed_cost": 7, "optional": False}))
    assert net(by_year(case, economics__periods=PERIODS)) == approx(-7)


def test_a_requirement_that_a_size_of_zero_would_meet_is_noted():
    export = {"type": "export", "capacity": TOO_DEAR, "requires": ["dam"]}
    case = basinkit.load(river([1], export=export, dam=dam(capacity={"max": 9, "unit_cost": 1})))
    assert "of size zero would meet this" in case.notes[0]


def test_a_yearly_flow_on_an_axis_of_a_few_days():
    case = changed(river([0] * 3), time__step="1 day", nodes__site__inflow="365.25 MCM/year")
    assert column(basinkit.solve(case), "site.outflow") == approx([1, 1, 1])


def test_a_brook_beside_a_great_river_is_named_when_it_falls_short():
    case = changed(river([1e3], farm=town(at="brook", min=2e-5)), nodes__brook={"inflow": 1e-5})
    with pytest.raises(basinkit.InfeasibleError, match="'farm': min is short by 1e-05"):
        basinkit.solve(case)


def test_a_plant_takes_no_head_from_a_dam_downstream():
    lake = dam(capacity=9, level={"polynomial": [1, 1]})
    case = river([1], dam=lake, plant={**PLANT, "capacity": 1, "at": "upper"})
    assert (
        "downstream" in faults(changed(case, nodes__upper__to="site"))["facilities.plant.reservoir"]
    )


def test_one_amount_with_a_unit_must_name_its_time():
    farm = {"type": "irrigation", "area": 1, "requirement": 0, "benefit": "400 USD/acre"}
    assert "in what time" in faults(river([1, 1], farm=farm))["facilities.farm.benefit"]


@pytest.mark.parametrize(("unit", "refused"), [("acre-ft", True), ("cfs", True), ("MCM", False)])
def test_a_heading_with_another_unit_is_not_overruled(tmp_path, unit, refused):
    (tmp_path / "q.csv").write_text(f"Creek ({unit})\n3\n4\n")
    case = changed(river([0, 0]), nodes__site__inflow={"file": str(tmp_path / "q.csv")})
    if refused:
        assert f"its heading says {unit}" in faults(case)["nodes.site.inflow"]
        case["nodes"]["site"]["inflow"]["unit"] = unit
    assert basinkit.load(case).nodes["site"].inflow.all()


def test_a_town_takes_more_than_planned_when_it_needs_more_and_the_water_is_there():
    case = river([10, 1], town=town(target=2, shortage_cost=1))
    plan = basinkit.solve(case)
    grown = basinkit.simulate(changed(case, facilities__town__target=3), plan)
    assert column(grown, "town.flow") == approx([3, 1])
    wet = basinkit.simulate(changed(case, nodes__site__inflow=[10, 10]), plan)
    assert column(wet, "town.flow") == approx([2, 2])


def test_a_shortage_that_the_alphabet_decides_is_noted():
    case = river([1], farm=town(min=1), village=town(min=1))
    assert "only because of their names" in " ".join(basinkit.simulate(case).summary["notes"])
    ordered = basinkit.simulate(changed(case, facilities__farm__priority=2))
    assert "their names" not in " ".join(ordered.summary["notes"])


@pytest.mark.parametrize(
    "facility",
    [
        {"type": "flood_region", "damage_curve": {"points": [[0, 0], [5, 9]]}},
        {"type": "hydropower", "capacity": 9, "price": 1, "efficiency": 1, "head": 50}
        | {"tailwater_rise": {"points": [[0, 0], [5, 1]]}},
    ],
)
def test_a_curve_is_not_read_past_its_points_in_silence(facility):
    assert basinkit.solve(river([1, 5], works=facility), starts=1).net_benefit
    flood = river([1, 10], works=facility)
    with pytest.raises(basinkit.InputError, match="2 times its x, in step 2"):
        basinkit.solve(flood, starts=1)
    assert "past its last point" in " ".join(basinkit.simulate(flood).summary["notes"])


@pytest.mark.parametrize(
    "text", ["step,q\n-,cfs\n1,5\n2,6\n", "step,q\n,cfs\n1,5\n2,6\n", "step q\n(cfs)\n1 5\n2 6\n"]
)
def test_a_row_of_units_is_not_overruled_in_silence(text, tmp_path):
    (file := tmp_path / "flows.csv").write_text(text)
    case = changed(river([1, 1]), nodes__site__inflow={"file": str(file)})
    assert "says cfs" in faults(case)["nodes.site.inflow"]
    plan = basinkit.solve(changed(case, nodes__site__inflow__unit="cfs", units__flow="cfs"))
    assert column(plan, "site.inflow") == approx([5, 6])


def test_a_survey_s_units_are_not_overruled_in_silence(tmp_path):
    (file := tmp_path / "survey.csv").write_text("volume (TAF),level (m)\n0,1\n9,5\n")
    level = {"file": str(file), "x": "volume", "y": "level"}
    assert (
        "says TAF" in faults(river([1], dam=dam(capacity=1, level=level)))["facilities.dam.level.x"]
    )
    assert net(river([1], dam=dam(capacity=1, level=level | {"x_unit": "TAF"}))) == 0


def test_a_bare_series_can_be_scaled():
    case = river([1, 3], town=town(value=1))
    assert basinkit.solve(basinkit.load(case, {"nodes.site.inflow.scale": 2})).net_benefit == 8
    wetter = {"scenarios": {"wet": {"nodes": {"site": {"inflow": {"scale": 2}}}}}}
    assert studies.regret(case, wetter, jobs=1).table()["change [USD]"].tolist() == [0, 4]


def test_a_case_in_a_code_page_says_so(tmp_path):
    text = 'format = 1\nname = "Río"\ntime.steps_per_year = 1\nnodes.a.catchment_area = "1 sq mi"'
    (tmp_path / "case.toml").write_bytes(text.encode("cp1252"))
    assert "read as cp1252" in basinkit.load(tmp_path).notes[0]
