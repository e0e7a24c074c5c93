"""The built-in types meet the contract that plugins are held to."""

import attrs
import pytest
from helpers import changed, river

from basinkit import facilities
from basinkit.plugin.contract import FacilityContract

pytestmark = pytest.mark.slow

TOWN = {"type": "demand", "max": 4, "value": 1000}
CHANNEL = {"capacity": {"max": 5, "unit_cost": 10}, "loss": 0.1, "cost": 20, "benefit": 100}
PLANT = {
    "type": "hydropower",
    "capacity": {"max": 1, "unit_cost": 100_000},
    "head": 100,
    "efficiency": 0.8,
    "price": 20,
}


class BuiltIn(FacilityContract):
    facility = "works"


def basin(kind, others=None, **keys):
    case = river([9, 5, 2], works={"type": kind, **keys}, **others or {})
    return changed(case, nodes__site__to="mouth", nodes__mouth={})


class TestReservoir(BuiltIn):
    case = basin(
        "reservoir",
        {"town": TOWN},
        capacity={"max": 3, "unit_cost": 10},
        initial=0,
        final_value=50,
        area={"polynomial": [10]},
        evaporation=100,
    )
    losses = ("evaporation",)
    benefits = ("final_value",)


class TestDemand(BuiltIn):
    case = basin("demand", target=4, value=10, shortage_cost=5, quadratic_shortage_cost=3)
    losses = ("flow",)
    benefits = ("value",)


class TestInstream(BuiltIn):
    case = basin("instream", target=4, value=10, shortage_cost=5)
    benefits = ("value",)


class TestHydropower(BuiltIn):
    case = basin("hydropower", **PLANT)
    benefits = ("price",)


class TestIrrigation(BuiltIn):
    case = basin(
        "irrigation", area={"max": 5000, "unit_cost": 10}, requirement=[0, 200, 100], benefit=50
    )
    losses = ("diversion",)
    benefits = ("benefit",)


class TestCrop(BuiltIn):
    case = basin(
        "crop",
        area={"max": 500, "unit_cost": 10},
        stages=[{"first": 1, "last": 2, "ky": 1, "max_et": 400}],
        full_yield=5,
        price=100,
    )
    losses = ("diversion",)
    benefits = ("price",)

    def with_half_steps(self, facility):
        stages = [
            attrs.evolve(each, first=2 * each.first - 1, last=2 * each.last)
            for each in facility.stages
        ]
        return attrs.evolve(facility, stages=tuple(stages))


class TestFloodRegion(BuiltIn):
    case = basin("flood_region", safe_flow=6, damage_rate=100)


class TestFloodRisk(BuiltIn):
    case = basin(
        "flood_risk",
        frequency=[{"return_period": 2, "peak": 10}, {"return_period": 100, "peak": 50}],
        rating={"polynomial": [0, 0.1]},
        damage={"polynomial": [-2000, 1000]},
        safe_stage=2,
        diversion={"max": 10, "unit_cost": 1},
    )
    benefits = ("damage",)  # it earns the damage that it avoids


class TestPowerSystem(BuiltIn):
    plant = PLANT | {"capacity": 1, "price": 0}
    case = basin(
        "power_system", {"plant": plant}, plants=["plant"], load=2, fuel_cost=30, capacity_cost=900
    )
    benefits = ("fuel_cost", "capacity_cost")  # it earns the costs that it avoids


class TestExport(BuiltIn):
    case = basin("export", **CHANNEL)
    losses = ("flow",)
    benefits = ("benefit",)


class TestImport(BuiltIn):
    case = basin("import", **CHANNEL)
    gains = ("delivery",)
    benefits = ("benefit",)


class TestCanal(BuiltIn):
    case = basin("canal", **CHANNEL | {"to": "mouth", "loss": 0})
    benefits = ("benefit",)


USERS = {"town": TOWN | {"value": [1000, 900, 800]}, "farm": TOWN | {"value": 100}}


class TestLicence(BuiltIn):
    case = basin("licence", {"town": USERS["town"]}, users="town", volume=4, factors=[0.5])


class TestFlowLimit(BuiltIn):
    case = basin("flow_limit", USERS, flows=["town", "farm"], factors=[1, 2], max=5)


class TestSplit(BuiltIn):
    case = basin("split", USERS, flows=["town", "farm"], shares=[3, 1])


class TestHandsOff(BuiltIn):
    case = basin("hands_off", {"town": TOWN}, users="town", flow=3)


class TestGauge(BuiltIn):
    case = basin("gauge", USERS, flows=[{"of": "town"}, {"of": "farm", "factor": 2}])


class TestSignal(BuiltIn):
    case = basin("signal", {"town": TOWN}, flow="town", per_flow=2)


def test_no_built_in_type_is_left_out():
    checked = {each.case["facilities"]["works"]["type"] for each in BuiltIn.__subclasses__()}
    assert checked == {cls.type_name for cls in facilities.facility_types()}
