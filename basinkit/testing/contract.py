"""The contract: the tests that any facility type should pass."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from basinkit.api import solve
from basinkit.case.case import Case
from basinkit.case.loading import load
from basinkit.errors import suggest
from basinkit.fields.curves import Curve
from basinkit.fields.declarations import declared_fields
from basinkit.fields.units import dimension_words
from basinkit.model.algebra import evaluate
from basinkit.model.assembly import BasinModel
from basinkit.plugin.facility import Facility, size_fields
from basinkit.results.design_io import design_of
from basinkit.simulation.api import simulate
from basinkit.simulation.engine import Engine
from basinkit.simulation.guide import Guide
from basinkit.testing.probes import (
    Behaviour,
    gross,
    is_watching,
    ledger_amounts,
    optimum,
    with_same_decisions,
)
from basinkit.testing.rescaling import Scale, in_half_steps, stretched

_TOLERANCE = 1e-5  # of all the water or money in play


class FacilityContract:
    """Six tests that any facility type should pass, for a pytest class to inherit.

    Subclass it under a name that begins with `Test`, and set the attributes. The tests look at
    the water balance, the ledger, the unbuilt state, units, step length and simulation. Each
    raises an `AssertionError` that says what to mend. They cannot see a wrong coefficient, so also
    test an answer derived by hand.

    Attributes:
        case: A small case, as for `basinkit.load`. It needs one optimum, in which the facility is
            used and could be done without, and no inserted floods, budgets or linked costs.
        facility: The name, in that case, of the facility to check.
        gains: The names of its quantities, in volume/step, that bring water into the basin.
        losses: The names of its quantities, in volume/step, that take water out of the basin.
        benefits: The names of its money fields that add to its earnings. All others must be costs.
        follows_plan: Whether a simulation of the plan must earn what the plan does.
        step_tolerance: How far halving the steps may move the net benefit, as a fraction of all
            money booked.

    Example:
        Pytest would collect all six tests of this class. Here one is called by hand. It fails
        until the contract is told that the town's `value` is a benefit. The numbers are invented.

        >>> from basinkit.plugin.contract import FacilityContract
        >>> town = {"type": "demand", "at": "weir", "max": 2, "value": 10}
        >>> class TestTown(FacilityContract):
        ...     facility = "town"
        ...     case = {
        ...         "units": {"flow": "MCM/step"},
        ...         "time": {"steps_per_year": 2},
        ...         "nodes": {"weir": {"inflow": [3, 1]}},
        ...         "facilities": {"town": town},
        ...     }
        >>> TestTown().test_books_its_costs()
        Traceback (most recent call last):
        AssertionError: doubling value changes its earnings by +30; see `benefits`
        >>> TestTown.benefits = ("value",)
        >>> TestTown().test_books_its_costs()
    """

    case: str | os.PathLike[str] | Mapping[str, Any]
    facility: str
    gains: tuple[str, ...] = ()
    losses: tuple[str, ...] = ()
    benefits: tuple[str, ...] = ()
    follows_plan: bool = True
    step_tolerance: float = _TOLERANCE

    def with_half_steps(self, facility: Facility) -> Facility:
        """Restate the facility for steps of half the length. Override it if any field counts steps.

        Args:
            facility: The facility under test, with its series already split into half steps.

        Returns:
            The facility with such fields renumbered. By default it is unchanged.
        """
        return facility

    def test_conserves_water(self) -> None:
        """Net withdrawals + `gains` = `losses` + the rise in its stocks of water.

        This must hold over the horizon, both in the optimum and in a simulation.
        """
        case = self._load_case()
        behaviours = {
            "the optimum": self._in_use(optimum(case)),
            "a simulation": self._simulated(_as_built(case)),
        }
        for where, behaviour in behaviours.items():
            gained = self._total(behaviour, self.gains)
            lost = self._total(behaviour, self.losses)
            turnover = behaviour.water_moved + _water_noise(case)
            taken = float(np.sum(behaviour.withdrawals))
            _expect(
                _close(taken + gained, lost + behaviour.stored, turnover),
                f"in {where} it takes {taken:g} MCM from the river, net, and gains {gained:g}, but "
                f"loses {lost:g} and stores {behaviour.stored:g}; see `gains` and `losses`",
            )

    def test_books_its_costs(self) -> None:
        """Doubling each money field lowers its earnings, or raises them if it is in `benefits`.

        The operation is held as it was. Fields left at zero or inside `tables` are not tried.
        """
        case = self._load_case()
        solved = optimum(case)
        behaviour = self._in_use(solved)
        facility = case.facilities[self.facility]
        for field, doubled in _doubled_prices(facility):
            dearer = _replaced(case, attrs.evolve(facility, **{field: doubled}))
            repriced = self._behaviour(with_same_decisions(dearer, solved, Scale()))
            change = repriced.earnings - behaviour.earnings
            _expect(
                abs(change) > 1e-9 * gross(behaviour.money),
                f"{field} never reaches the ledger, or the case does not bring it into play",
            )
            _expect(
                (change > 0) == (field in self.benefits),
                f"doubling {field} changes its earnings by {change:+g}; see `benefits`",
            )

    def test_does_nothing_unless_built(self) -> None:
        """At a prohibitive cost it is left out, and then moves no water and earns nothing.

        A facility with no size passes at once. One with a `natural` stock need only be left out.
        """
        case = self._load_case()
        facility = case.facilities[self.facility]
        money = gross([ledger_amounts(optimum(case))])
        prohibitive: dict[str, Any] = {
            field: attrs.evolve(size, exists=False, optional=True, fixed_cost=1e4 * (money + 1))
            for field, (size, _) in size_fields(facility).items()
        }
        if not prohibitive:
            return  # with no size it is always there
        solved = optimum(_replaced(case, attrs.evolve(facility, **prohibitive)))
        _expect(
            _close(evaluate(solved.sites[self.facility].built), 0, 1),
            "the case has no plan without it: limits must be scaled by `site.built`, and other "
            "facilities must be able to do without it",
        )
        if any(stock.natural for stock in solved.sites[self.facility].stocks.values()):
            return  # a lake fills and drains without its works
        behaviour = self._behaviour(solved)
        moves_no_water = _close(behaviour.water_moved, 0, _water_noise(case))
        _expect(
            moves_no_water and behaviour.earnings <= _TOLERANCE * money,
            "it moves water or earns money though it is not built; limit it by `site.size`",
        )

    def test_respects_units(self) -> None:
        """With all volumes, lengths and money scaled, every result scales as its dimension says."""
        self._check_scale(
            Scale(volume=8, length=2, money=32),
            "with volumes x 8, lengths x 2 and money x 32",
            "a dimension is declared wrongly, or a number in the code has a unit",
        )

    def test_respects_step_length(self) -> None:
        """Results scale with time too, and halving the steps barely moves the net benefit.

        It may move by `step_tolerance` of all the money booked.
        """
        advice = "use `site.time.hours` or `site.time.volume` to turn rates into amounts"
        self._check_scale(Scale(volume=4, time=4), "with steps 4 times as long", advice)
        case = self._load_case()
        halved = in_half_steps(case)
        halved = _replaced(halved, self.with_half_steps(halved.facilities[self.facility]))
        whole = ledger_amounts(optimum(case))
        half = ledger_amounts(optimum(halved))
        _expect(
            abs(half.sum() - whole.sum()) <= self.step_tolerance * gross([whole]),
            f"halving the steps moves the net benefit from {whole.sum():g} to {half.sum():g}; "
            f"{advice}. If shorter steps rightly change the result, raise `step_tolerance`",
        )

    def test_simulates(self) -> None:
        """In a simulation it keeps its own limits, both with a plan and without one.

        If `follows_plan`, the simulation of the plan must also earn what the plan does.
        """
        case = self._load_case()
        plan = solve(case, starts=1, jobs=1)
        runs = {
            "with": Engine(case, Guide.read(case, plan)).run(),
            "without": Engine(_as_built(case), Guide()).run(),
        }
        for how, run in runs.items():
            broken = [breach.limit for breach in run.breaches if breach.owner == self.facility]
            _expect(not broken, f"simulated {how} a plan, it breaks its limits {broken}")
        if self.follows_plan:
            earned = simulate(case, plan).net_benefit
            _expect(
                _close(earned, plan.net_benefit, plan.ledger["amount"].abs().sum()),
                f"its plan earns {plan.net_benefit:g}, and {earned:g} when simulated; "
                "follow `site.planned`, or set `follows_plan = False`",
            )

    def _check_scale(self, scale: Scale, when: str, advice: str) -> None:
        """By dimensional analysis, every result must scale as its declared dimension does."""
        case = self._load_case()
        solved = optimum(case)
        scaled = scale.case(case)
        built = _as_built(case)
        pairs = {
            "": (self._in_use(solved), self._behaviour(with_same_decisions(scaled, solved, scale))),
            "simulated ": (self._simulated(built), self._simulated(scale.case(built))),
        }
        for how, (before, after) in pairs.items():
            for (name, dimension, old), (*_, new) in zip(
                _results(before), _results(after), strict=True
            ):
                expected = old * scale.factor(dimension)
                floor = scale.factor(dimension) * 0.01 * solved.algebra.magnitudes[dimension]
                _expect(
                    _close(new, expected, np.abs(expected).max() + floor),
                    f"{when}, its {how}{name} does not scale as {dimension}; {advice}",
                )
        expected = scale.money * ledger_amounts(solved)
        found = ledger_amounts(optimum(scaled))
        _expect(
            _close(found.sum(), expected.sum(), gross([expected])),
            f"{when}, the net benefit is {found.sum():g} and not {expected.sum():g}; {advice}",
        )

    def _load_case(self) -> Case:
        case = load(self.case)
        _expect(
            self.facility in case.facilities,
            f"the case has no facility {self.facility!r}{suggest(self.facility, case.facilities)}",
        )
        budgets = [case.economics.budget, *(period.budget for period in case.economics.periods)]
        _expect(
            not case.time.inserted.any()
            and all(budget is None for budget in budgets)
            and not any(facility.linked_costs for facility in case.facilities.values()),
            "the contract needs a case without inserted floods, budgets or linked costs",
        )
        return case

    def _behaviour(self, model: BasinModel) -> Behaviour:
        return Behaviour.of(model.sites[self.facility])

    def _simulated(self, case: Case) -> Behaviour:
        run = Engine(case, Guide()).run()  # held here, as its sites refer to it only weakly
        return Behaviour.of(run.sites[self.facility])

    def _in_use(self, solved: BasinModel) -> Behaviour:
        """The facility's behaviour in the optimum, in which it must not stand idle."""
        behaviour = self._behaviour(solved)
        magnitudes = solved.algebra.magnitudes
        noise = max(_TOLERANCE * gross([ledger_amounts(solved)]), 1e-12 * magnitudes["money"])
        moves_water = behaviour.water_moved > _TOLERANCE * magnitudes["volume"]
        _expect(
            moves_water or gross(behaviour.money) > noise or is_watching(solved, self.facility),
            "it stands idle in this case, so the checks would prove nothing",
        )
        return behaviour

    def _total(self, behaviour: Behaviour, names: tuple[str, ...]) -> float:
        volumes = {
            name: v for name, (kind, v) in behaviour.quantities.items() if kind == "volume/step"
        }
        for name in names:
            _expect(name in volumes, f"it has no volume/step {name!r}{suggest(name, volumes)}")
        return float(sum(volumes[name].sum() for name in names))


def _expect(holds: object, complaint: str) -> None:
    if not holds:
        raise AssertionError(complaint)


def _close(found: Any, expected: Any, scale: float) -> bool:
    return bool(np.all(np.abs(found - expected) <= _TOLERANCE * scale))


def _water_noise(case: Case) -> float:
    """A floor for the solver's noise, small enough not to hide a small facility's faults."""
    return 0.01 * gross([node.inflow for node in case.nodes.values()]) + 1e-6


def _replaced(case: Case, facility: Facility) -> Case:
    return attrs.evolve(case, facilities={**case.facilities, facility.name: facility})


def _as_built(case: Case) -> Case:
    """The case with the optimum's design fixed, so that it can be simulated without a plan."""
    plan = solve(case, starts=1, jobs=1)
    return design_of(plan, case).imposed_on(case)


def _results(behaviour: Behaviour) -> Iterator[tuple[str, str, Any]]:
    for name, (dimension, values) in behaviour.quantities.items():
        yield name, dimension, values
    for volume in behaviour.withdrawals + behaviour.passing:
        yield "water", "volume/step", volume
    for money in behaviour.money:
        yield "money", "money/step", money


def _doubled_prices(facility: Facility) -> Iterator[tuple[str, Any]]:
    """Each field in money that the case sets, with twice its value. Capital costs are left out."""
    for name, field in declared_fields(type(facility)).items():
        value = getattr(facility, name)
        if not field.dimension or ("money", 1) not in dimension_words(field.dimension):
            continue
        if isinstance(value, Curve):
            yield name, stretched(value, 1, 2)
        elif isinstance(value, float | np.ndarray) and np.any(value):
            yield name, 2 * value
        elif isinstance(value, tuple) and np.any(value):
            yield name, tuple(2 * each for each in value)
