"""An independent judge of one simulated step, written from docs/allocation.md alone.

It shares no code with basinkit. From the simulation's own storages it solves a linear program for
each goal in turn. A step agrees if its flows are feasible and attain every optimum, so they are the
same flows wherever those are unique, and a tie is no failure.
"""

from dataclasses import dataclass
from itertools import groupby
from unittest import mock

from ranked_program import INF, Program, plus, times

import basinkit

MWH_PER_MCM_METRE = 2.725
RIVER_MIN, USER, PLANT, RIVER_TARGET = range(4)


class DisagreementError(AssertionError):
    pass


@dataclass
class Goal:
    """That `terms` be at least `level`. An upper limit has both negated, and no `turn`."""

    owner: str
    what: str
    terms: dict
    level: float
    priority: int
    node: str
    turn: int | None


class Step:
    """The water balances and the goals of one step. `series` holds the simulation's results."""

    def __init__(self, case, series, step, waives=False):
        """`waives` is how to read a lake that is just at its dead storage, or one that spills."""
        self.case, self.series, self.step = case, series, step
        self.waives, self.has_border = waives, False
        self.nodes, self.facilities = case["nodes"], case["facilities"]
        self.by_money = case["allocation"]["by"] == "money"
        self.scale = max(1, *(abs(values[step]) for name, values in series.items()))
        self.noise = 1e-11 * self.scale  # the results are rounded
        self.worst = 0
        self.program = Program()
        self.limits, self.targets, self.refills, self.rule_goals = [], [], [], []
        self.money, self.flows, self.storages, self.takers = {}, {}, {}, []
        self.capacities, self.rule_bounds, self.spills = {}, {}, {}
        self.outflow = {name: self.column(f"{name}.outflow") for name in self.nodes}
        self.taken = {name: {} for name in self.nodes}
        self.given = {name: {} for name in self.nodes}
        self.stored = {name: ({}, 0) for name in self.nodes}
        # A reservoir's release counts what the others withdraw, so it is added last.
        for name in sorted(self.facilities, key=lambda name: self.kind(name) == "reservoir"):
            getattr(self, f"add_{self.kind(name)}")(name, self.facilities[name])
        for name, node in self.nodes.items():
            if "to" in node:
                self.give(node["to"], 1 - self.read(node, "loss"), self.outflow[name])
        for name, node in self.nodes.items():
            kept, start = self.stored[name]
            net = plus(self.release(name), kept, times(-1, self.given[name]))
            self.program.equate(net, self.read(node, "inflow") + start)

    def kind(self, name):
        return self.facilities[name]["type"]

    def named(self, kind):
        return [name for name in self.facilities if self.kind(name) == kind]

    def read(self, table, key, default=0):
        value = table.get(key, default)
        return value[self.step] if isinstance(value, list) else value

    def column(self, name, lower=0, upper=INF):
        return self.program.column(lower, upper, self.series[name][self.step])

    def below(self, node):
        after = self.nodes[node].get("to")
        return [after, *self.below(after)] if after else []

    def release(self, node):
        return plus(self.outflow[node], self.taken[node])

    def give(self, node, share, flow):
        self.given[node] = plus(self.given[node], times(share, flow))

    def flow(self, name, most):
        self.flows[name] = self.column(f"{name}.flow", upper=most)
        if self.kind(name) != "import":
            node = self.facilities[name]["at"]
            self.taken[node] = plus(self.taken[node], self.flows[name])
        return self.flows[name]

    def want(self, goals, name, what, terms, level, turn):
        keys = self.facilities[name]
        if level > 0 or (turn is None and level > -INF):
            goals.append(Goal(name, what, terms, level, keys.get("priority", 1), keys["at"], turn))

    def pay(self, price, terms):
        self.money = plus(self.money, times(price, terms))

    def pay_shortage(self, keys, flow):
        if "shortage_cost" in keys:
            self.pay(keys["shortage_cost"], self.program.shortfall(flow, self.read(keys, "target")))

    def add_demand(self, name, keys):
        least = self.read(keys, "min")
        most = wanted = max(least, self.read(keys, "target"))
        if "value" in keys:
            most = self.read(keys, "max", self.read(keys, "target", INF))
            if most < INF:
                wanted = most
            else:
                self.takers.append(name)
        flow = self.flow(name, most)
        if "return_to" in keys:
            self.give(keys["return_to"], keys["return_share"], flow)
        self.want(self.limits, name, "min", flow, least, USER)
        self.want(self.targets, name, "target", flow, wanted, USER)
        self.pay(-self.read(keys, "value"), flow)
        self.pay_shortage(keys, flow)

    def add_canal(self, name, keys):
        arrives = 1 - self.read(keys, "loss")
        margin = arrives * self.read(keys, "benefit") - self.read(keys, "cost")
        least, most = self.read(keys, "min"), keys["capacity"]
        flow = self.capacities[name] = self.flow(name, most)
        if self.kind(name) != "export":
            self.give(keys.get("to", keys["at"]), arrives, flow)
        self.want(self.limits, name, "min", flow, least, USER)
        self.want(self.targets, name, "target", flow, most if margin > 0 else least, USER)
        self.pay(-margin, flow)

    add_import = add_export = add_canal

    def add_hydropower(self, name, keys):
        energy = MWH_PER_MCM_METRE * keys["head"] * keys["efficiency"]
        flow = self.capacities[name] = self.flow(name, keys["max_flow"])
        self.give(keys["to"], 1, flow)
        self.takers.append(name)
        self.want(self.limits, name, "min_energy", flow, keys["min_energy"] / energy, PLANT)
        self.pay(-keys["price"] * energy, flow)

    def add_instream(self, name, keys):
        flow = self.outflow[keys["at"]]
        self.want(self.limits, name, "min", flow, self.read(keys, "min"), RIVER_MIN)
        self.want(self.limits, name, "max", times(-1, flow), -self.read(keys, "max", INF), None)
        self.want(self.targets, name, "target", flow, self.read(keys, "target"), RIVER_TARGET)
        self.pay_shortage(keys, flow)

    def add_flood_region(self, name, keys):
        negated = times(-1, self.outflow[keys["at"]])
        self.want(self.limits, name, "max_flow", negated, -keys["max_flow"], None)
        self.pay(keys["damage_rate"], self.program.shortfall(negated, -keys["safe_flow"]))

    def add_reservoir(self, name, keys):
        """Dead storage and drying are not convex: the side that the simulation took is judged."""
        node, dead = keys["at"], self.read(keys, "min_storage")
        ends = self.series[f"{name}.storage"]
        start, end = [keys["initial"], *ends][self.step : self.step + 2]
        storage = self.storages[name] = self.column(f"{name}.storage", dead, keys["capacity"])
        on_border = max(end - dead, self.program.on_trial(self.release(node))) <= 1e-12
        self.has_border |= on_border
        is_waived = end < dead - self.noise or (on_border and self.waives)
        lost, dry = {}, False
        if "area" in keys:
            full = keys["area"]["polynomial"][0] / 100 * keys["evaporation"] / 1000
            dry = self.series[f"{name}.evaporation"][self.step] < full - self.noise
            dry |= is_waived and end <= self.noise
            lost = self.column(f"{name}.evaporation", 0 if dry else full, full)
        if dry or is_waived:
            self.program.bound(storage, 0, 0 if dry else dead)
            self.program.between(self.release(node), 0, 0)
        self.stored[node] = (plus(storage, lost), start)
        if "priority" in keys:
            self.want(self.refills, name, "refill", storage, keys["capacity"], USER)
        for rule in self.case["rules"].values():
            if rule["reservoir"] == name:
                self.add_standard_rule(name, keys, self.read(rule, "release"), end)

    def add_standard_rule(self, name, keys, target, end):
        """Nor is a rule: it lets go no more unless full, and no less unless empty."""
        node, dead, storage = keys["at"], self.read(keys, "min_storage"), self.storages[name]
        release = self.release(node)
        released = self.program.on_trial(release)
        rivers = [self.facilities[river] for river in self.named("instream")]
        most = max([target] + [self.read(river, "min") for river in rivers if river["at"] == node])
        if released > most + self.noise:
            self.bound_spill(name, node, released)
            self.rule_bounds[name] = self.program.between(storage, keys["capacity"], INF)
        else:
            self.rule_bounds[name] = self.program.between(release, -INF, most)
        if end - dead <= self.noise < target - released:
            self.rule_goals.append(Goal(name, "rule", times(-1, storage), -dead, 0, node, None))
        else:
            self.rule_goals.append(Goal(name, "rule", release, target, 0, node, None))

    def bound_spill(self, name, node, released):
        """No water is sent to make it spill. So it spills less, or else any more serves nobody."""
        self.has_border = True
        may_harm = any(
            self.kind(other) == "flood_region" or (self.kind(other) == "instream" and "max" in keys)
            for other, keys in self.facilities.items()
        )
        least = -INF
        if self.waives and not may_harm:
            least = released - self.noise
            kept, start = self.stored[node]
            self.stored[node] = (plus(kept, self.program.column(0, INF, 0)), start)
        self.spills[name] = self.program.between(self.release(node), least, released + self.noise)


class Judge(Step):
    """Raises a DisagreementError at the first goal that the simulation does not attain."""

    def judge(self):
        self.compare("feasibility", self.program.violation(), 0, self.scale * 1e-3)
        self.by_priority(self.limits)
        self.in_turn(self.rule_goals)
        if self.by_money:
            self.minimise("money", self.money)
        self.by_priority(self.targets, self.refills)
        self.least_and_cheapest("import")
        if not self.by_money:
            self.spare_water()
        self.minimise("storage", times(-1, plus(*self.storages.values())))
        self.least_and_cheapest("canal", "export")
        self.drawdown()
        return self.worst

    def differs(self, tried, best, size):
        return abs(tried - best) / (max(abs(size), abs(best)) + 1e7 * self.noise)

    def compare(self, what, tried, best, size=0):
        difference = self.differs(tried, best, size)
        if difference > 1e-7:
            raise DisagreementError(f"step {self.step + 1}, {what}: {tried:.10g}, not {best:.10g}")
        self.worst = max(self.worst, difference)

    def minimise(self, what, terms):
        if any(terms.values()):
            rounding = 1e8 * self.noise * sum(map(abs, terms.values()))
            self.compare(what, self.program.on_trial(terms), self.program.minimum(terms), rounding)
            self.program.keep_optimal()

    def by_priority(self, goals, refills=()):
        for priority in sorted({goal.priority for goal in [*goals, *refills]}):
            equals = [goal for goal in goals if goal.priority == priority]
            if self.case["allocation"]["ties"] == "share":
                self.in_shares([goal for goal in equals if goal.turn is not None])
                equals = [goal for goal in equals if goal.turn is None]
            self.in_turn(equals)
            stores = [goal.terms for goal in refills if goal.priority == priority]
            self.minimise(f"refill {priority}", times(-1, plus(*stores)))

    def in_shares(self, goals):
        shares = self.program.fair_shares([(goal.terms, goal.level) for goal in goals])
        for goal, share in zip(goals, shares, strict=True):
            got = min(goal.level, self.program.on_trial(goal.terms))
            self.compare(f"share of {goal.owner}.{goal.what}", got, share * goal.level, goal.level)

    def in_turn(self, goals):
        """The manual does not rank equals on different branches, so any such order will do."""
        waiting = [(goal, self.program.shortfall(goal.terms, goal.level)) for goal in goals]
        while waiting:
            firsts = [
                (goal, lack)
                for goal, lack in waiting
                if not any(self.precedes(other, goal) for other, _ in waiting)
            ]
            for goal, lack in sorted(firsts, key=lambda pair: self.program.on_trial(pair[1])):
                tried, best = self.program.on_trial(lack), self.program.minimum(lack)
                if self.differs(tried, best, goal.level) <= 1e-7:
                    break
            self.compare(f"lack of {goal.owner}.{goal.what}", tried, best, goal.level)
            self.program.keep_optimal()
            waiting.remove((goal, lack))

    def stands_at(self, node):
        """A node that only a canal feeds counts as the canal's intake."""
        canals = [self.facilities[name] for name in self.named("canal")]
        intakes = [canal["at"] for canal in canals if canal["to"] == node]
        return intakes[0] if intakes and node.startswith("off") else node

    def precedes(self, one, other):
        if one.node != other.node:
            return self.stands_at(other.node) in self.below(self.stands_at(one.node))
        if one.turn is None or other.turn is None:
            return False
        return (one.turn, one.owner) < (other.turn, other.owner)

    def least_and_cheapest(self, *kinds):
        names = [name for kind in kinds for name in self.named(kind)]
        costs = [
            times(self.read(self.facilities[name], "cost"), self.flows[name]) for name in names
        ]
        self.minimise(f"cost of each {kinds[0]}", plus(*costs))
        self.minimise(f"water in each {kinds[0]}", plus(*map(self.counted, names)))

    def counted(self, name):
        """An import counts as what it delivers, and a canal as what it takes in."""
        loss = self.read(self.facilities[name], "loss") if self.kind(name) == "import" else 0
        return times(1 - loss, self.flows[name])

    def spare_water(self):
        """One that takes all it can leaves nothing unneeded, and draws on no reservoir."""
        for name in self.takers:
            below = self.below(self.facilities[name]["at"])
            others = [self.flows[other] for other in self.takers if other != name]
            others += [self.flows[canal] for canal in self.named("canal")]
            lower = [store for store in self.storages if self.facilities[store]["at"] in below]
            upper = [terms for store, terms in self.storages.items() if store not in lower]
            self.no_more(f"spare water for {name}", self.flows[name], others, upper)
            if self.program.on_trial(self.flows[name]) > self.noise:
                total = plus(*self.storages.values())
                self.no_more(
                    f"storage above {name}", self.stored_above(name), others, [total, *upper]
                )
        for name in self.takers:
            self.hold(self.flows[name])

    def stored_above(self, name):
        node = self.facilities[name]["at"]
        above = [each for each in self.nodes if node in (each, *self.below(each))]
        stores = [store for store in self.storages if self.facilities[store]["at"] in above]
        return plus(*(self.storages[store] for store in stores))

    def hold(self, terms, exactly=True):
        tried = self.program.on_trial(terms)
        return self.program.between(
            terms, tried - self.noise, tried + self.noise if exactly else INF
        )

    def no_more(self, what, terms, same, no_less):
        held = [self.hold(other) for other in same] + [self.hold(other, False) for other in no_less]
        most = -self.program.minimum(times(-1, terms))
        self.compare(what, self.program.on_trial(terms), most, 1e9 * self.noise)
        for column in held:
            self.program.bound(column, -INF, INF)

    def drawdown(self):
        sites = {name: self.facilities[name]["at"] for name in self.storages}

        def dams_above(name):
            above = [other for other, node in sites.items() if sites[name] in self.below(node)]
            return max((1 + dams_above(other) for other in above), default=0)

        for _, names in groupby(sorted(sites, key=dams_above), dams_above):
            goals = []
            for name in names:
                keys = self.facilities[name]
                dead = self.read(keys, "min_storage")
                live = plus(self.storages[name], self.program.column(-dead, -dead, -dead))
                self.want(goals, name, "live storage", live, keys["capacity"] - dead, USER)
            self.in_shares(goals)


def judge_step(case, series, step):
    judge = Judge(case, series, step)
    worst = judge.judge()
    return max(worst, Judge(case, series, step, waives=True).judge()) if judge.has_border else worst


def simulate(case):
    """The results would show a flow under 1e-9 of the basin's own as zero. Here they show it."""
    with mock.patch("basinkit.output.tables._NOISE", 0):
        return basinkit.simulate(basinkit.load(case))


def results(run):
    """The volumes of a simulation, by name."""
    volumes = (heading for heading in run.series if "[MCM" in heading)
    return {heading.split(" [")[0]: run.series[heading].tolist() for heading in volumes}


def worst_difference(case, run):
    series = results(run)
    return max(judge_step(case, series, step) for step in range(len(run.series)))
