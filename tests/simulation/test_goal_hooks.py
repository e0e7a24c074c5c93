"""Third-party types that take part in the allocation, and the solver's own limits."""

import numpy as np
import pytest
from helpers import changed, column, river
from pytest import approx  # noqa: PT013
from small_types import made, seller

import basinkit
from basinkit.plugin import positive_part, reference
from basinkit.simulation.allocation import horizons, packing

DAM = {"type": "reservoir", "capacity": 20, "initial": 20}
TOWN = {"type": "demand", "target": 6}
OTHER = {"other": reference(object, "The one that it limits")}


def causes(run):
    return run.table("shortages")[["name", "cause", "by"]].to_numpy().tolist()


def watching(other, add_goals):
    def hook(site):
        add_goals(site, site.of(site.facility.other))

    return {"type": made(fields=OTHER, add_goals=hook), "other": other}


def test_a_requirement_binds_another_facility_and_names_the_cause():
    def cap(site, town):
        site.require("quota", "volume/step", 2 * town.withdrawn, at_most=[8, 20])

    run = basinkit.simulate(river([9, 9], town=TOWN, board=watching("town", cap)))
    assert column(run, "town.flow") == approx([4, 6])
    assert causes(run) == [["town", "quota", "board"]]


def test_a_limit_on_a_plant_in_the_river_lets_the_rest_spill():
    plant = {"type": "hydropower", "capacity": 99, "head": 10, "efficiency": 1, "price": 1}
    cap = watching("plant", lambda site, there: site.want(there["flow"], at_most=3, limit=True))
    run = basinkit.simulate(river([2, 9], plant=plant, cap=cap))
    assert column(run, "plant.flow") == approx([2, 3])
    assert column(run, "plant.spill") == approx([0, 6])


def test_a_target_on_a_storage_allows_for_the_evaporation_that_it_causes():
    # The lake loses a tenth of its mean storage: from 20 to 15 that is 1.75, which leaves 3.25.
    area = {"polynomial": [0, 0.1], "y_unit": "km2"}
    dam = DAM | {"area": area, "evaporation": "1 m/step"}
    keep = watching("dam", lambda site, there: site.want(there["storage"], at_least=15))
    run = basinkit.simulate(river([0], dam=dam, keep=keep, town=TOWN | {"priority": 2}))
    assert column(run, "dam.storage") == approx([15])
    assert column(run, "town.flow") == approx([3.25])


def test_money_with_a_kink_decides_only_when_the_case_asks_for_it():
    def worth(site):
        site.pay("shortage", 9 * positive_part(2 - site["sold"]))
        site.earn("sales", site["sold"])

    stall = {"type": seller(request=lambda site: site.ask(4), add_goals=worth), "priority": 2}
    case = river([7], stall=stall, town=TOWN | {"shortage_cost": 5})
    assert column(basinkit.simulate(case), "stall.sold") == approx([1])
    by_money = basinkit.simulate(case | {"allocation": {"by": "money"}})
    assert column(by_money, "stall.sold") == approx([2])
    assert causes(by_money) == [["town", "money", ""]]


def well(most):
    return made(
        add_variables=lambda site: site.variable("pumped", "volume/step"),
        add_flows=lambda site: site.supply(site["pumped"]),
        add_goals=lambda site: site.pay("pumping", site["pumped"]),
        simulate=lambda site: site.set("pumped", np.fmin(site.allocated, most)),
    )


def test_a_supply_that_moves_its_allocation_comes_after_the_reservoir():
    dam = DAM | {"initial": 8}
    run = basinkit.simulate(river([0] * 3, dam=dam, town=TOWN, well={"type": well(5)}))
    assert column(run, "well.pumped") == approx([0, 4, 5])
    assert causes(run) == [["town", "capacity", "well"]]


def test_an_endless_supply_to_an_endless_user_is_refused():
    case = river([0], well={"type": well(np.inf)}, town={"type": "demand", "value": 2})
    with pytest.raises(basinkit.SolverError, match="step 1 has no end"):
        basinkit.simulate(case | {"allocation": {"by": "money"}})


@pytest.mark.parametrize(
    ("hooks", "message"),
    [
        ({"request": lambda site: site.want(site.outflow, at_least=1)}, "belongs in the hook"),
        ({"add_goals": lambda site: site.want(site.outflow)}, "needs at_least or at_most"),
        ({"add_goals": lambda site: site.allocated}, "only in the facility's own `simulate`"),
    ],
)
def test_a_goal_in_the_wrong_place_is_named(hooks, message):
    with pytest.raises(basinkit.PluginError, match=message):
        basinkit.simulate(river([1], odd={"type": seller(**hooks)}))


def test_a_step_that_never_settles_is_noted_and_still_conserves_water():
    def fickle(site):  # it asks for water only while the dam keeps all it has
        site.ask(np.where(site.of("dam")["storage"] >= 20, 4, 0))

    run = basinkit.simulate(river([0], dam=DAM, odd={"type": seller(request=fickle)}))
    assert any("did not settle in step 1" in note for note in run.summary["notes"])
    assert column(run, "dam.storage") + column(run, "odd.sold") == approx([20])


def test_a_travel_time_of_too_many_steps_is_allowed_for_roughly(monkeypatch):
    monkeypatch.setattr(horizons, "MOST_COPIES", 2)
    case = changed(
        river([0] * 8, dam=DAM),
        time__step="1 h",
        nodes__site__to="low",
        nodes__site__travel_time=4,
        nodes__low={},
        facilities__town=TOWN | {"at": "low", "target": 1},
    )
    run = basinkit.simulate(case)
    assert any("timed only roughly" in note for note in run.summary["notes"])
    assert column(run, "town.flow")[4:] == approx(1)


def test_the_room_for_the_tableau_changes_no_result(monkeypatch):
    random = np.random.default_rng(0)
    case = river([0] * 12, dam=DAM)
    above = "site"
    for n in range(12):
        case["nodes"][above]["to"] = f"n{n}"
        above = f"n{n}"
        case["nodes"][above] = {"inflow": random.uniform(0, 1, 12)}
        case["facilities"][f"user{n}"] = TOWN | {"at": above, "target": 1, "priority": 1 + n % 3}
    roomy = basinkit.simulate(case)
    monkeypatch.setattr(packing, "_FIRST_ROOM", 2)
    assert basinkit.simulate(case).series.equals(roomy.series)


def test_an_unstated_priority_reads_as_1_but_is_another_input():
    case = river([1], dam=DAM, town=TOWN | {"priority": 2})
    assert basinkit.load(case).facilities["dam"].priority == 1
    runs = [basinkit.simulate(each) for each in (case, changed(case, facilities__dam__priority=1))]
    assert [column(run, "town.flow")[0] for run in runs] == [6, 1]
    assert runs[0].summary["input_hash"] != runs[1].summary["input_hash"]
