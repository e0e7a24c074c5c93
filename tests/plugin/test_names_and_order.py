"""Neither a facility's name, nor its reading of another's field, changes a result."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import column, river
from pytest import approx  # noqa: PT013
from small_types import made, seller

import basinkit
from basinkit.plugin import reference

OTHER = {"other": reference(object, "The one that it reads")}
DAM = {
    "type": "reservoir",
    "capacity": 10,
    "area": {"polynomial": [5]},
    "evaporation": 1000,
}
TOWN = {"type": "demand", "max": 10, "value": 1}


def there(site):
    return site.of(site.facility.other)


def renamings(inflow, **facilities):
    """The case under every order of names, and what each facility is called in it."""
    for names in itertools.permutations("abc"[: len(facilities)]):
        called = dict(zip(facilities, names, strict=True))
        renamed = {
            called[role]: keys | ({"other": called[keys["other"]]} if "other" in keys else {})
            for role, keys in facilities.items()
        }
        case = river(inflow, **renamed)
        case["units"]["area"] = "km2"
        yield case, called


def reader(other, **hooks):
    return {"type": made(fields=OTHER, **hooks), "other": other}


def covered(saved):
    """What the plan and its simulation earn under each order of names. The cover saves 1 a step."""
    cover = reader("dam", add_flows=lambda s: s.supply(s.define("saved", "volume/step", saved(s))))
    for case, _ in renamings([30, 0], dam=DAM, town=TOWN, cover=cover):
        plan = basinkit.solve(case, jobs=1)
        run = basinkit.simulate(case, plan)
        assert not any("names" in note for note in run.summary["notes"])
        yield plan.net_benefit, run.net_benefit


@pytest.mark.slow
@pytest.mark.parametrize(
    "saved",
    [lambda site: there(site).facility.evaporation, lambda site: there(site).size("capacity") / 10],
)
def test_reading_a_field_or_a_size_is_like_reading_nothing(saved):
    assert np.array(list(covered(saved))) == approx(16)


@pytest.mark.slow
def test_a_cover_that_saves_a_share_of_the_evaporation():
    planned, simulated = np.array(list(covered(lambda site: 0.2 * there(site)["evaporation"]))).T
    assert planned == approx(16)
    assert simulated == approx(simulated[0])


@pytest.mark.parametrize("hook", ["add_variables", "add_flows", "add_objective_terms"])
def test_a_quantity_that_another_gives_in_the_same_hook(hook):
    def earn(site):
        if hook != "add_objective_terms":
            site.earn("fee", site["double"])
        else:
            site.earn("fee", site.define("double", "1", 2 * there(site)["given"]))

    giver = {"type": made(**{hook: lambda site: site.define("given", "1", site.outflow)})}
    hooks = {hook: lambda site: site.define("double", "1", 2 * there(site)["given"])}
    taker = reader("giver", **hooks | {"add_objective_terms": earn})
    for case, _ in renamings([1, 2], giver=giver, taker=taker):
        assert basinkit.solve(case, jobs=1).net_benefit == approx(6)
        assert basinkit.simulate(case).net_benefit == approx(6)


def test_a_stock_or_a_block_that_another_declares():
    def declare(site):
        site.stock("held", "volume", capacity=5, initial=3)
        site.block.extra = pyo.Var(bounds=(0, 2))

    def look(site):
        site.earn("fee", there(site).before("held") + there(site).block.extra)

    owner = {"type": made(add_variables=declare)}
    for case, _ in renamings([1], owner=owner, taker=reader("owner", add_variables=look)):
        assert basinkit.solve(case, jobs=1).net_benefit == approx(5)


def test_the_release_counts_withdrawals_that_come_later():
    toll = reader("town", add_flows=lambda site: site.earn("toll", site.release))
    for case, _ in renamings([12, 3], town=TOWN, toll=toll):
        assert basinkit.solve(case, jobs=1).net_benefit == approx(13 + 15)
        assert basinkit.simulate(case).net_benefit == approx(13 + 15)


@pytest.mark.parametrize("hook", ["add_variables", "add_flows"])
def test_two_that_read_each_other_without_a_circle(hook):
    def first(site):
        site.define("one", "1", site.outflow)
        site.define("three", "1", there(site)["two"] + 1)

    def second(site):
        site.define("two", "1", there(site)["one"] + 1)

    def earn(site):
        site.earn("fee", np.sqrt(site["three"]))

    pair = {
        "first": reader("second", **{hook: first}, add_objective_terms=earn),
        "second": reader("first", **{hook: second}),
    }
    for case, _ in renamings([2, 7], **pair):
        assert basinkit.solve(case, jobs=1, solver="ipopt").net_benefit == approx(5)
        assert basinkit.simulate(case).net_benefit == approx(5)


@pytest.mark.parametrize("run", [basinkit.solve, basinkit.simulate])
def test_a_true_circle_is_named(run):
    def echo(site):
        site.define("x", "1", there(site)["x"])

    case = river([1], a=reader("b", add_flows=echo), b=reader("a", add_flows=echo))
    with pytest.raises(basinkit.PluginError, match=r"(?s)'a' and 'b' .* in a circle.*\.py:\d+"):
        run(case)


def declares_x(site):
    site.variable("x", "1")


@pytest.mark.parametrize("hook", ["settle", "simulate"])
def test_a_value_that_another_sets_is_read_once_it_is_set(hook):
    def total(site):
        site.set("x", np.cumsum(site.outflow))

    source = {"type": made(add_variables=declares_x, **{hook: total})}
    copy = reader("source", add_variables=declares_x, **{hook: lambda s: s.set("x", there(s)["x"])})
    for case, called in renamings([1, 2], source=source, copy=copy):
        assert column(basinkit.simulate(case), f"{called['copy']}.x") == approx([1, 3])


def test_settle_sees_the_quantity_that_another_corrects():
    def define(site):
        site.define("x", "1", 1.0)

    source = {"type": made(add_flows=define, settle=lambda site: site.set("x", 5.0))}
    copy = reader("source", add_flows=define, settle=lambda site: site.set("x", there(site)["x"]))
    for case, called in renamings([1], source=source, copy=copy):
        assert column(basinkit.simulate(case), f"{called['copy']}.x") == approx([5])
    both = river([1], a=copy | {"other": "b"}, b=copy | {"other": "a"})
    with pytest.raises(basinkit.PluginError, match="in a circle"):
        basinkit.simulate(both)


def follower(other, name="sold", hook="simulate", **hooks):
    def half(site):
        site.set("sold", np.fmin(there(site)[name] / 2, site.outflow))

    return {"type": seller(fields=OTHER, **{hook: half}, **hooks), "other": other}


@pytest.mark.parametrize(
    ("leader", "name"), [({"type": seller()}, "sold"), (TOWN | {"max": 4}, "flow")]
)
def test_a_step_that_follows_what_another_takes_in_it(leader, name):
    for case, called in renamings([9, 5, 2], leader=leader, follower=follower("leader", name)):
        assert column(basinkit.simulate(case), f"{called['follower']}.sold") == approx([2, 1, 0])


def test_a_step_that_follows_the_stock_of_one_beside_it():
    tank = made(
        add_variables=lambda site: site.stock("held", "volume", capacity=9, initial=0),
        add_flows=lambda site: site.withdraw(site["held"] - site.before("held")),
        simulate=lambda site: site.set("held", site.before("held") + np.fmin(site.outflow, 2)),
    )
    for case, called in renamings([9, 9], tank={"type": tank}, follower=follower("tank", "held")):
        assert column(basinkit.simulate(case), f"{called['follower']}.sold") == approx([1, 2])


def test_a_step_that_goes_in_a_circle_is_named():
    with pytest.raises(basinkit.PluginError, match=r"circle: '[ab]' reads 'sold' of '[ab]'"):
        basinkit.simulate(river([9], a=follower("b"), b=follower("a")))


def test_a_report_of_anothers_flow_leaves_the_turns_as_they_are():
    def report(site):
        site.withdraw(site["sold"])
        site.define("both", "volume/step", site["sold"] + there(site)["flow"])

    first = {"type": seller(fields=OTHER, add_flows=report), "other": "town"}
    for case, called in renamings([5, 20], town=TOWN, first=first):
        run = basinkit.simulate(case)
        assert column(run, f"{called['first']}.sold") == approx([4, 4])
        assert column(run, f"{called['first']}.both") == approx([5, 14])


def test_a_supplier_goes_before_a_taker_of_the_same_priority():
    spring = {"type": made(add_flows=lambda site: site.supply(3))}
    for case, _ in renamings([0], spring=spring, drain={"type": seller()}):
        assert basinkit.simulate(case).net_benefit == approx(3)


@pytest.mark.parametrize("hook", ["guess_start", "operate"])
def test_a_start_sees_what_the_one_it_names_has_chosen(hook):
    seen = []

    def look(site):
        seen.append(np.ravel(there(site)["sold"])[0])

    def curved(site):
        site.earn("sales", site["sold"] ** 2)

    leader = seller(**{hook: lambda site: site.set("sold", 1.25)}, add_objective_terms=curved)
    watcher = {"type": seller(fields=OTHER, **{hook: look}), "other": "leader"}
    for case, _ in renamings([9], leader={"type": leader}, watcher=watcher):
        seen.clear()
        assert basinkit.solve(case, starts=1, jobs=1).net_benefit == approx(20)
        assert seen[0] == 1.25


def test_a_start_does_without_a_quantity_that_lives_on_a_block():
    def declare(site):
        site.block.x = pyo.Var(bounds=(0, 2))
        site.earn("x", site.define("x", "1", site.block.x) ** 2)

    guess = follower("owner", "x", "guess_start")
    for case, _ in renamings([9], owner={"type": made(add_variables=declare)}, guess=guess):
        assert basinkit.solve(case, starts=2, jobs=1).net_benefit == approx(8)


def test_a_field_of_another_in_a_stock_leaves_the_horizon_open():
    def store(site):
        site.stock("held", "volume", capacity=there(site).facility.max, initial=0.0)

    case = river([1, 1], town=TOWN, tank=reader("town", add_variables=store))
    assert not basinkit.load(case).time.cyclic


def test_above_holds_for_each_of_many():
    users = {"users": reference(object, "Who shares it", many=True, above=True)}
    case = river([1], permit={"type": made(fields=users), "users": ["town"]}, town=TOWN)
    assert basinkit.load(case).facilities["permit"].users == ("town",)
    case["nodes"] |= {"site": {"inflow": 1, "to": "mouth"}, "mouth": {}}
    case["facilities"]["town"]["at"] = "mouth"
    with pytest.raises(basinkit.InputError, match=r"permit\.users: 'town' lies downstream"):
        basinkit.load(case)
