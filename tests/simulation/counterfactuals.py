"""Checks each cause in shortages.csv: if it gave way, would the user get a little more?"""

from itertools import permutations

from lexicographic import DisagreementError, Step, results
from ranked_program import INF, times

CAUSES = ("senior user", "capacity", "rule", "money")
SHARE = "equal share"


class Counterfactual(Step):
    """A step in which all that comes before one user keeps what it has, unless it gives way."""

    def __init__(self, case, series, step, user):
        super().__init__(case, series, step)
        self.obstacles = []
        own = [goal for goal in self.limits + self.targets if goal.owner == user]
        self.goal = next(goal for goal in own if goal.turn is not None and self.is_short(goal))
        self.margin = 1e-6 * self.scale
        for goal in self.earlier_goals():
            cause = "capacity" if goal.turn is None else "senior user"
            if self.shares_with(goal):
                cause = SHARE
            self.keep(cause, goal.owner, goal.terms, goal.level)
        for name, flow in self.capacities.items():
            self.obstacles.append(("capacity", name, flow, 0))
        for name, column in [*self.rule_bounds.items(), *self.spills.items()]:
            self.obstacles.append(("rule", f"rule_{name}", column, -INF))
        if self.goal in self.targets:
            for goal in self.rule_goals:
                self.keep("rule", f"rule_{goal.owner}", goal.terms, goal.level)
            if self.by_money:
                self.keep("money", "", times(-1, self.money), INF)

    def is_short(self, goal):
        return self.program.on_trial(goal.terms) < goal.level - 1e-7 * self.scale

    def earlier_goals(self):
        priority = self.goal.priority
        if self.goal in self.limits:
            goals = [goal for goal in self.limits if goal.priority <= priority]
        else:
            goals = self.limits + [goal for goal in self.targets if goal.priority <= priority]
            goals += [goal for goal in self.refills if goal.priority < priority]
        return [goal for goal in goals if goal is not self.goal]

    def shares_with(self, goal):
        """Where a shortage is shared, `no water` is as true a cause as the others' shares."""
        is_equal = goal.priority == self.goal.priority and goal.turn is not None
        is_alike = (goal in self.limits) == (self.goal in self.limits)
        return self.case["allocation"]["ties"] == "share" and is_equal and is_alike

    def keep(self, cause, by, terms, level):
        least = min(level, self.program.on_trial(terms)) - 100 * self.noise
        self.obstacles.append((cause, by, self.program.between(terms, least, INF), -INF))

    def gains(self, giving_way):
        bounds = [self.program.bounds[min(column)] for _, _, column, _ in giving_way]
        for cause, _, column, least in giving_way:
            self.program.bound(column, least, INF if cause == "money" else 10 * self.scale)
        most = -self.program.minimum(times(-1, self.goal.terms))
        for (_, _, column, _), (lower, upper) in zip(giving_way, bounds, strict=True):
            self.program.bound(column, lower, upper)
        return most > self.program.on_trial(self.goal.terms) + self.margin

    def is_cause(self, cause, by):
        """Where several must give way together, any of them is a true cause."""
        if cause == "no water":
            kinds = ([each for each in self.obstacles if each[0] == kind] for kind in CAUSES)
            return not any(self.gains(kind) for kind in kinds)
        kinds = (cause, SHARE) if cause == "senior user" else (cause,)
        named = [each for each in self.obstacles if each[0] in kinds and each[1] in by.split(", ")]
        if self.gains(named):
            return True
        for order in (each for rest in permutations(CAUSES) for each in (rest, (SHARE, *rest))):
            for direction in (1, -1):
                others = [each for each in self.obstacles[::direction] if each not in named]
                not_enough = []
                for other in sorted(others, key=lambda each: (*order, each[0]).index(each[0])):
                    if not self.gains([*not_enough, other]):
                        not_enough.append(other)
                if self.gains(not_enough + named):
                    return True
        return False


def check_causes(case, run):
    """Try the first step of each spell of a user or a river, and return how many there were."""
    series = results(run)
    spells = [
        spell
        for spell in run.table("shortages").fillna("").itertuples()
        if case["facilities"].get(spell.name, {}).get("type") in ("demand", "instream")
    ]
    for spell in spells:
        step = Counterfactual(case, series, int(spell.first) - 1, spell.name)
        if not step.is_cause(spell.cause, spell.by):
            blamed = f"{spell.cause} {spell.by}".strip()
            raise DisagreementError(f"step {spell.first}, {spell.name}: not for '{blamed}'")
    return len(spells)
