"""Licences, by hand, and against a loop and a linear program that know only dates."""

import datetime
import math

import attrs
import numpy as np
import pytest
from helpers import changed, column, faults, river, valley
from scipy.optimize import linprog

import basinkit
from basinkit import studies
from basinkit.facilities import Licence
from basinkit.model.assembly import build_model
from basinkit.plugin import Facility, Rule, hookimpl, reference

TOWN = {"type": "demand", "target": 4}


def licensed(steps=4, **keys):
    permit = {"type": "licence", "users": "town", "volume": 10} | keys
    return river([9] * steps, town=TOWN, permit=permit)


def on_calendar(start, end, step, **keys):
    time = {"start": start, "end": end, "step": step}
    return changed(licensed(**keys), time=time, nodes__site__inflow=9)


def taken(case, plan=None, name="town.flow"):
    run = basinkit.simulate(case, plan)
    assert run.table("limits").empty
    return pytest.approx(column(run, name).tolist(), abs=1e-7)


def test_a_shortage_is_put_down_to_the_licence():
    run = basinkit.simulate(changed(licensed(), time__years=2))
    assert column(run, "permit.remaining") == pytest.approx([6, 2, 0, 0] * 2)
    assert run.table("shortages")[["cause", "by"]].values.tolist() == [["licence", "permit"]] * 2


def test_a_shared_licence_goes_to_the_senior_user_and_counts_by_factors():
    case = licensed(users=["farm", "town"], factors=[0.5, 1], volume=11)
    case["facilities"]["farm"] = TOWN | {"at": "site", "priority": 2}
    assert taken(case) == [4, 4, 0, 0]
    assert taken(case, name="farm.flow") == [4, 2, 0, 0]


def test_a_season_over_the_new_year():
    winter = {"renews": "October", "ends": "March", "volume": 6, "used": 5}
    assert taken(licensed(**winter)) == [1, 0, 0, 4]
    assert taken(licensed(**winter, outside="unlimited")) == [1, 4, 4, 4]


def test_a_season_ends_with_its_last_day_in_a_leap_year():
    days = {"start": "2020-02-27", "end": "2020-03-01", "step": "day", "volume": 99}
    assert taken(on_calendar(**days, renews="1 Nov", ends="28 February")) == [4, 4, 0, 0]
    assert taken(on_calendar(**days, renews="1 Nov", ends="February")) == [4, 4, 4, 0]
    assert taken(on_calendar(**days, renews="29 February", ends="May")) == [0, 0, 4, 4]


def test_a_step_belongs_to_the_period_in_which_it_begins():
    weeks = on_calendar("2021-03-15", "2021-04-11", "week", renews="1 April", volume=9)
    assert taken(weeks) == [4, 4, 1, 4]


def test_unequal_idealised_months_keep_their_names():
    days = [f"{n} day" for n in (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)]
    case = changed(licensed(12, renews="March", ends="April", volume=5), time__step=days)
    assert taken(case) == [0, 0, 4, 1] + [0] * 8


def test_what_was_used_leaves_a_rolling_window_evenly():
    case = licensed(period="rolling", window="3 step", volume=6, used=4)
    assert taken(case) == [2, 2, 2, 2]


@pytest.mark.parametrize("time", [{}, {"cyclic": False, "year_spans": [30]}])
def test_a_year_that_follows_itself_has_one_volume_wherever_it_renews(time):
    case = changed(licensed(renews="July", volume=7), facilities__town__shortage_cost=1)
    case["time"] |= time
    assert taken(case) == [4, 3, 0, 0]
    assert column(basinkit.solve(case), "town.flow").sum() == pytest.approx(7)


def test_a_repeated_year_shares_a_period_with_its_neighbours_and_with_itself():
    case = licensed(2, renews="July", volume=5, used=0)
    case["time"] |= {"years": 3, "year_spans": [1, 9, 1]}
    case["facilities"]["town"]["shortage_cost"] = [1, 1, 1, 2, 1, 1]
    assert taken(case) == [4, 4, 1, 4, 1, 4]
    assert column(basinkit.solve(case), "town.flow") == pytest.approx([4, 4, 1, 4, 1, 4])


@pytest.mark.parametrize(
    ("keys", "flows"),
    [
        ({"period": "month", "months": 6}, [4, 1, 0, 0, 4, 1]),
        ({"period": "rolling", "window": "2 step", "used": 0}, [4, 1, 0, 0, 4, 1]),
    ],
)
def test_an_inserted_flood_counts_with_the_step_before(keys, flows):
    flood = {"years": [1], "after_step": 2, "step": "12 h", "shape": [1, 1], "volume": 50}
    case = licensed(volume=5, **keys) | {"events": {"storm": flood | {"split": {"site": 1}}}}
    assert taken(case) == flows


def test_a_release_is_sent_in_time_for_a_renewal():
    case = licensed(12, period="month", months=6, volume=8)
    case["nodes"] = {"top": {"to": "site", "travel_time": "2 month", "under_way": 4}, "site": {}}
    case["facilities"]["dam"] = {"type": "reservoir", "at": "top", "capacity": 99, "initial": 99}
    assert taken(case) == [4, 4, 0, 0, 0, 0] * 2


@attrs.frozen
class Pump(Facility):
    type_name = "pump"

    @hookimpl
    def add_variables(self, site):
        site.variable("lift", "volume/step", upper=4)

    @hookimpl
    def add_flows(self, site):
        site.withdraw(site["lift"])

    @hookimpl
    def add_objective_terms(self, site):
        site.earn("water", site["lift"])

    @hookimpl
    def request(self, site):
        site.ask(4.0)

    @hookimpl
    def simulate(self, site):
        site.set("lift", np.fmin(4.0, site.outflow))


@pytest.mark.parametrize(
    "user",
    [
        {"type": Pump},
        {"type": "export", "capacity": 4, "benefit": 1},
        {"type": "import", "capacity": 4, "benefit": 1, "loss": 0.5},
        {"type": "hydropower", "capacity": 99, "head": 9, "efficiency": 1, "price": 1},
        {"type": "irrigation", "area": 400, "requirement": 1000, "benefit": 1},
    ],
    ids=lambda user: str(user["type"]),
)
def test_any_kind_of_user_can_be_licensed(user):
    if user["type"] == "hydropower":
        user = user | {"max_flow": 4}
    case = changed(licensed(), facilities__town=user | {"at": "site"})
    assert taken(case, name="permit.flow") == [4, 4, 2, 0]
    if user["type"] != "irrigation":  # its area is given, so a plan must water it all
        assert column(basinkit.solve(case), "permit.flow").sum() == pytest.approx(10)


def test_a_reservoirs_flow_is_its_release():
    case = changed(licensed(users="dam"), nodes__site__inflow=0)
    case["facilities"]["dam"] = {"type": "reservoir", "at": "site", "capacity": 50, "initial": 50}
    assert taken(case) == [4, 4, 2, 0]


@attrs.frozen
class Taper(Rule):
    type_name = "taper"
    licence = reference(Licence, "What it reads")

    def governs(self):
        return ("town",)

    def decide(self, site):
        permit = site.of(self.licence)
        site.set_aim("release", 4 * permit.facility.available_share(permit))


def test_a_rule_reads_what_is_left_at_the_start_of_the_step():
    case = licensed(volume=8) | {"rules": {"taper": {"type": Taper, "licence": "permit"}}}
    assert taken(case) == [4, 2, 1, 0.5]


def test_the_model_does_not_grow_with_the_window():
    def terms(window):
        case = on_calendar("2020-01-01", "2021-12-31", "day", period="rolling", window=window)
        limits = build_model(basinkit.load(case)).algebra.limits
        rows = (row for family in limits for row in family.component.values())
        return max(str(row.body).count("[") for row in rows)

    assert terms("400 day") == terms("4 day")


def test_a_licence_that_cannot_be_kept_is_named():
    with pytest.raises(basinkit.InfeasibleError, match="'permit': volume"):
        basinkit.solve(changed(licensed(), facilities__town__min=3))


def test_its_volume_has_a_marginal_value():
    case = changed(licensed(), facilities__town__shortage_cost=[1, 2, 3, 4])
    table = studies.marginal_values(case, jobs=1).table("marginal_limits")
    assert table.set_index("item").loc["permit: volume", "value [USD/unit]"] == pytest.approx(2)


@pytest.mark.slow
def test_the_search_of_a_nonlinear_basin_copes():
    """The town's water is worth the same in every step, so the licence leaves it 20 in all."""
    permit = {"type": "licence", "at": "mouth", "users": "town", "volume": 20}
    case = changed(valley(), facilities__permit=permit)
    plan = basinkit.solve(case, starts=3, jobs=1)
    assert column(plan, "town.flow").sum() == pytest.approx(20, rel=1e-5)
    even = basinkit.solve(changed(valley(), facilities__town__max=20 / 12), starts=3, jobs=1)
    assert plan.net_benefit >= even.net_benefit * (1 - 1e-6)
    run = basinkit.simulate(case, plan)
    assert run.net_benefit == pytest.approx(plan.net_benefit, rel=1e-5)
    assert run.table("limits").empty


@pytest.mark.parametrize(
    ("keys", "field", "words"),
    [
        ({"users": []}, "users", "at least one"),
        ({"users": "permit"}, "users", "has no flow"),
        ({"factors": [1, 2]}, "factors", "one for each of town"),
        ({"used": 11}, "used", "above the volume"),
        ({"renews": "31 April"}, "renews", "a day or a month"),
        ({"ends": "May"}, "renews", "is missing"),
        ({"renews": "1 May", "ends": "9 May"}, "ends", "no step"),
        ({"outside": "unlimited"}, "outside", "goes with ends"),
        ({"months": 3}, "months", 'period = "month"'),
        ({"period": "month"}, "period", "shorter than the steps"),
        ({"period": "month", "months": 24}, "months", "longer than the cyclic horizon"),
        ({"period": "rolling"}, "window", "is missing"),
        ({"period": "rolling", "window": "4 month"}, "window", "whole number of steps"),
        ({"period": "rolling", "window": "2 year"}, "window", "longer than the cyclic horizon"),
    ],
)
def test_bad_input(keys, field, words):
    assert words in faults(licensed(**keys))[f"facilities.permit.{field}"]


# Random licences. The oracle lists every set of steps that shares one volume.

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def random_calendar_licence(random):
    """The case's time, the licence's keys, the sets with their volumes, and the closed steps."""
    days = int(random.choice([5, 7, 10]))
    start = datetime.date(2019, 6, 1) + datetime.timedelta(int(random.integers(400)))
    dates = [start + datetime.timedelta(days * n) for n in range(int(random.integers(20, 90)))]
    end = dates[-1] + datetime.timedelta(days - 1)
    time = {"start": str(start), "end": str(end), "step": f"{days} day"}
    kind = random.choice(["year", "season", "month", "rolling"])
    first, last = [(int(random.integers(1, 13)), int(random.integers(1, 29))) for _ in "12"]
    keys = {"renews": f"{first[1]} {MONTHS[first[0] - 1]}"}
    labels = [date.year - ((date.month, date.day) < first) for date in dates]
    closed = []
    length = 365 // days
    if kind == "month":
        months = int(random.integers(1, 6))
        keys = {"period": "month", "months": months}
        labels = [(12 * (d.year - start.year) + d.month - start.month) // months for d in dates]
        length = 30 * months // days
    elif kind == "season" and abs(first[0] - last[0]) > 1:
        outside = str(random.choice(["nothing", "unlimited"]))
        keys |= {"ends": f"{last[1]} {MONTHS[last[0] - 1]}", "outside": outside}
        for step, date in enumerate(dates):
            begun, unfinished = (date.month, date.day) >= first, (date.month, date.day) <= last
            if not (begun and unfinished if first < last else begun or unfinished):
                closed += [step] * (outside == "nothing")
                labels[step] = (labels[step], "outside")
        length //= 2
    if kind == "rolling":
        length = int(random.integers(2, 30))
        keys = {"period": "rolling", "window": f"{length * days} day"}
    volume = float(random.uniform(1, 3) * length)
    used = float(random.uniform(0, volume))
    if kind == "rolling":
        sets = [
            (range(max(0, t - length + 1), t + 1), volume - used * max(0, 1 - t / (length - 1)))
            for t in range(len(dates))
        ]
    else:
        opening = labels[0][0] if isinstance(labels[0], tuple) else labels[0]
        sets = [
            (
                [t for t, own in enumerate(labels) if own == label],
                volume - used * (label == opening),
            )
            for label in set(labels)
            if not isinstance(label, tuple)
        ]
    return time, len(dates), keys | {"volume": volume, "used": used}, [*sets, (closed, 0.0)]


def random_cyclic_licence(random):
    years = int(random.integers(1, 4))
    steps = 12 * years
    offset = int(random.integers(12))
    if random.random() < 0.5:
        length = int(random.integers(2, steps + 1))
        keys = {"period": "rolling", "window": f"{length} month"}
        starts = range(steps)
    else:
        length = int(random.choice([2, 3, 6, 12]))
        keys = {"period": "month", "months": length, "renews": MONTHS[offset]}
        starts = range(offset, offset + steps, length)
    volume = float(random.uniform(1, 3) * length)
    sets = [([(start + n) % steps for n in range(length)], volume) for start in starts]
    return {"steps_per_year": 12, "years": years}, steps, keys | {"volume": volume}, sets


@pytest.mark.parametrize("seed", range(24))
def test_random_licences(seed):
    random = np.random.default_rng(seed)
    make = random_calendar_licence if seed % 3 else random_cyclic_licence
    time, steps, keys, sets = make(random)
    inflow = random.uniform(0, 9, steps)
    targets = random.uniform(0, 4, (2, steps))
    costs = random.uniform(1, 9, (2, steps))
    factors = random.uniform(0.5, 2, 2)
    users = {
        name: {"type": "demand", "target": target.tolist(), "shortage_cost": cost.tolist()}
        | {"priority": priority}
        for name, priority, target, cost in zip("ba", (1, 2), targets, costs, strict=True)
    }
    permit = {"type": "licence", "users": ["b", "a"], "factors": factors.tolist()} | keys
    case = river(inflow, permit=permit, **users) | {"time": time}

    flows = np.zeros((2, steps))
    for step, user in np.ndindex(steps, 2):
        left = [most - (factors @ flows)[list(each)].sum() for each, most in sets if step in each]
        water = inflow[step] - flows[:, step].sum()
        allowed = min(left, default=math.inf) / factors[user]
        flows[user, step] = max(min(targets[user, step], water, allowed), 0)
    assert taken(case, name="b.flow") == flows[0].tolist()
    assert taken(case, name="a.flow") == flows[1].tolist()

    rows = [np.kron(factors, np.isin(range(steps), list(each))) for each, _ in sets]
    best = linprog(
        -costs.ravel(),
        np.vstack([*rows, np.tile(np.eye(steps), 2)]),
        [*(most for _, most in sets), *inflow],
        bounds=[(0, target) for target in targets.ravel()],
    )
    plan = basinkit.solve(case, jobs=1)
    assert plan.net_benefit == pytest.approx(-best.fun - (costs * targets).sum(), abs=1e-6)
    replay = basinkit.simulate(case, plan)
    assert replay.net_benefit == pytest.approx(plan.net_benefit, abs=1e-6)
    assert replay.table("limits").empty
