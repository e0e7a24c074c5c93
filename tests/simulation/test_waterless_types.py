"""Types that move no water, and rules with a memory, through the public API alone."""

import attrs
import numpy as np
import pytest
from helpers import column, river
from pytest import approx  # noqa: PT013
from small_types import made, seller

import basinkit
from basinkit.facilities import Demand
from basinkit.plugin import Facility, Rule, hookimpl, quantity, reference
from basinkit.plugin.contract import FacilityContract

TOWN = {"type": "demand", "max": 5, "value": 1}


def ruled(case, governs, decide, **methods):
    members = {"type_name": "mine", "governs": lambda self: governs, **methods}
    rule = attrs.frozen(type("Mine", (Rule,), members | {"decide": lambda _, site: decide(site)}))
    return case | {"rules": {"mine": {"type": rule}}}


def meter(read, **hooks):
    """It keeps a running total of what it reads."""

    def count(site):
        site.set("total", site.recall("total") + read(site))
        site.remember("total", site["total"])

    declare = {"add_variables": lambda site: site.variable("total", "volume")}
    return {"type": made(**declare, simulate=count, **hooks)}


@pytest.mark.parametrize("name", ["a", "z"])
@pytest.mark.parametrize(
    ("read", "totals"),
    [
        (lambda site: site.outflow, [4, 4, 6]),
        (lambda site: site.of("town")["flow"], [5, 8, 13]),
        (lambda site: site.of("fish")["flow"], [4, 4, 6]),
        (lambda site: site.of("town")["shortage"], [0, 2, 2]),
    ],
)
def test_a_meter_reads_the_finished_step(name, read, totals):
    others = {"town": TOWN | {"target": 5}, "fish": {"type": "instream"}}
    run = basinkit.simulate(river([9, 3, 7], **others, **{name: meter(read)}))
    assert column(run, f"{name}.total") == approx(totals)
    assert column(run, "town.flow") == approx([5, 3, 5])


@pytest.mark.parametrize("name", ["a", "z"])
def test_a_meter_reads_another_meter(name):
    meters = {"m": meter(lambda s: s.outflow), name: meter(lambda s: s.of("m")["total"])}
    assert column(basinkit.simulate(river([1, 2, 3], **meters)), f"{name}.total") == approx(
        [1, 4, 10]
    )


def test_a_meter_upstream_reads_a_user_downstream():
    case = river([9, 3], m=meter(lambda site: site.of("town")["flow"]), town=TOWN | {"at": "mouth"})
    case["nodes"] = {"site": {"inflow": [9, 3], "to": "mouth"}, "mouth": {}}
    assert column(basinkit.simulate(case), "m.total") == approx([5, 8])


def test_a_user_reads_a_gauge_upstream_in_the_same_step():
    gauge = made(
        add_variables=lambda site: site.variable("half", "volume/step"),
        simulate=lambda site: site.set("half", site.outflow / 2),
    )
    user = seller(simulate=lambda site: site.set("sold", site.of("gauge")["half"]))
    case = river([0, 0], gauge={"type": gauge}, user={"type": user, "at": "mouth"})
    case["nodes"] = {"site": {"inflow": [6, 2], "to": "mouth"}, "mouth": {}}
    assert column(basinkit.simulate(case), "user.sold") == approx([3, 1])


def test_a_user_recalls_what_a_meter_remembers():
    user = seller(
        simulate=lambda site: site.set("sold", np.clip(7 - site.of("m").recall("total"), 0, 4))
    )
    case = river([9, 9, 9], m=meter(lambda site: site.of("user")["sold"]), user={"type": user})
    assert column(basinkit.simulate(case), "user.sold") == approx([4, 3, 0])


@pytest.mark.parametrize("name", ["a", "z"])
def test_a_stock_that_is_no_water_counts_what_a_user_takes(name):
    def spend(site):
        site.set("credit", site.before("credit") - site.of("town")["flow"])

    account = made(
        add_variables=lambda site: site.stock("credit", "1", capacity=20, initial=20),
        simulate=spend,
    )
    run = basinkit.simulate(river([9, 3], town=TOWN, **{name: {"type": account}}))
    assert column(run, f"{name}.credit") == approx([15, 12])


def test_settle_recalls_the_whole_run():
    def report(site):
        site.define("earlier", "volume", site.recall("total"))

    run = basinkit.simulate(river([1, 2, 3], m=meter(lambda site: site.outflow, settle=report)))
    assert column(run, "m.earlier") == approx([0, 1, 3])


def test_one_with_no_memory_still_gets_whole_arrays():
    total = made(
        add_variables=lambda site: site.variable("total", "volume"),
        simulate=lambda site: site.set("total", np.cumsum(site.outflow)),
    )
    assert column(basinkit.simulate(river([1, 2], m={"type": total})), "m.total") == approx([1, 3])


def test_it_follows_a_rule():
    tariff = made(
        add_variables=lambda site: site.variable("price", "1"),
        simulate=lambda site: site.set("price", site.aim("price", 1.0)),
    )
    case = river([9, 3], tariff={"type": tariff}, town=TOWN)
    assert column(basinkit.simulate(case), "tariff.price") == approx([1, 1])
    case = ruled(case, ("tariff",), lambda s: s.set_aim("price", np.where(s.outflow > 0, 2, 7)))
    assert column(basinkit.simulate(case), "tariff.price") == approx([2, 7])


def test_an_aim_that_it_never_reads_is_refused():
    case = ruled(river([1], m=meter(lambda site: 1)), ("m",), lambda site: site.set_aim("x", 1))
    with pytest.raises(basinkit.InputError, match="does not follow such a rule"):
        basinkit.simulate(case)


PLANT = {"type": "hydropower", "capacity": 99, "efficiency": 1, "price": 1, "head": 1 / 2.725}
DAM = {"type": "reservoir", "capacity": 99, "initial": 50, "max_release_rise": 99}


@pytest.mark.parametrize(
    ("facility", "name"), [(TOWN, "flow"), (PLANT, "flow"), (PLANT, "energy"), (DAM, "release")]
)
def test_a_rule_remembers_what_it_brings_about(facility, name):
    def quota(site):
        site.set_aim("release", np.clip(7 - site.recall("flow"), 0, 5))
        site.remember("flow", site.recall("flow") + site[name])

    run = basinkit.simulate(ruled(river([9, 9, 9], it=facility), ("it",), quota))
    assert column(run, f"it.{name}") == approx([5, 2, 0])


def test_a_rule_remembers_what_was_taken_and_not_what_it_allowed():
    def quota(site):
        left = 9 - site.recall("used")
        for name in ("one", "two"):
            site.of(name).set_aim("release", left / 2)
        site.remember("used", 9 - left + site.of("one")["flow"] + site.of("two")["flow"])

    run = basinkit.simulate(ruled(river([1, 99, 99], one=TOWN, two=TOWN), ("one", "two"), quota))
    assert column(run, "one.flow") + column(run, "two.flow") == approx([1, 8, 0])


@pytest.mark.parametrize(
    ("decide", "message"),
    [
        (lambda site: site.set_aim("release", site["flow"]), "goes in a circle"),
        (lambda site: site.remember("x", site["flwo"]), r"(?s)did you mean 'flow'.*\.py:\d+"),
        (lambda site: site.remember("used", site.recall("usde")), "did you mean 'used'"),
    ],
)
def test_a_rule_that_cannot_work_is_told_why(decide, message):
    with pytest.raises(basinkit.BasinkitError, match=message):
        basinkit.simulate(ruled(river([9], town=TOWN), ("town",), decide))


@pytest.mark.parametrize("hooks", [{}, {"request": lambda site: site.ask(0.0)}])
def test_a_turbine_that_only_watches_the_river_gets_its_release(hooks):
    methods = {
        "flow_for": lambda self, site, energy: energy / 100,
        "energy_from": lambda self, site, volume: 100 * volume,
        "energy_price": lambda self: 0.0,
    }
    wheel = made(
        fields=methods,
        add_flows=lambda site: site.define("energy", "energy/step", 100 * site.outflow),
        **hooks,
    )
    case = river(
        [0] * 3, dam={"type": "reservoir", "capacity": 5, "initial": 5}, wheel={"type": wheel}
    )
    case["rules"] = {
        "firm": {"type": "standard", "reservoir": "dam", "plant": "wheel", "energy": 200}
    }
    assert column(basinkit.simulate(case), "wheel.energy") == approx([200, 200, 100])


def test_a_broken_head_ratio_is_called_by_its_key():
    plant = PLANT | {"head": [10, 30], "max_head_ratio": 2}
    limits = basinkit.simulate(river([1, 1], plant=plant)).table("limits")
    assert limits["limit"].tolist() == ["max_head_ratio"]


@attrs.frozen
class Licence(Facility):
    """A user takes at most a volume in each year."""

    type_name = "licence"
    user = reference(Demand, "Who holds it")
    volume = quantity("volume/year", "Most that it takes")

    @hookimpl
    def add_constraints(self, site):
        yearly = site.time.year_total(site.of(self.user)["flow"])
        site.require(
            "licence", "volume/year", yearly, at_most=self.volume, where=site.time.starts_year
        )

    @hookimpl
    def simulate(self, site):
        site.remember("used", self.used(site) + site.of(self.user)["flow"])

    def used(self, site):
        return np.where(site.time.starts_year, 0, site.recall("used"))


def licensed(volume):
    def keep(site):
        permit = site.of("permit")
        site.set_aim("release", np.fmax(permit.facility.volume - permit.facility.used(permit), 0))

    town = TOWN | {"value": [3, 2, 1]}
    case = river([4, 9, 9], town=town, permit={"type": Licence, "user": "town", "volume": volume})
    case["time"]["years"] = 2
    return ruled(case, ("town",), keep)


def test_a_licence_is_kept_year_by_year():
    assert column(basinkit.simulate(licensed(10)), "town.flow") == approx([4, 5, 1] * 2)


@pytest.mark.slow
class TestLicence(FacilityContract):
    case = licensed(10)
    facility = "permit"


@pytest.mark.slow
class TestMeter(FacilityContract):
    case = river([9, 3], town=TOWN, m=meter(lambda site: site.outflow))
    facility = "m"


def test_a_licence_that_never_binds_proves_nothing():
    contract = FacilityContract()
    contract.case, contract.facility = licensed(99), "permit"
    with pytest.raises(AssertionError, match="stands idle"):
        contract.test_conserves_water()
