"""Running the facilities' own hooks on numbers, to try many ways of operating at once.

The last axis of every array is the step. Axes before it hold the alternatives.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from basinkit.errors import PluginError
from basinkit.fields.declarations import declared_fields, named_facilities
from basinkit.model.assembly import BasinModel
from basinkit.model.hook_order import HookOrder
from basinkit.model.site_base import SiteBase, look_up
from basinkit.optimization import settings
from basinkit.optimization.starts.point import Point
from basinkit.plugin import Facility, Values

Stocks = Mapping[str, tuple[Values, Values]]  # before and after each step
_ROUNDING = 1e-9  # of a typical value


class _NotOnNumbersError(LookupError):
    """A quantity that the model has is not to be had on numbers."""


class Trial:
    """Alternative ways to operate some facilities. All else stays as it is at the point.

    A caller opens the facilities that change, or has `release` do so. It then asks what each
    alternative is `worth`, or has `keep` write a single alternative into the point.
    """

    def __init__(self, point: Point, order: HookOrder | None = None) -> None:
        self.point = point
        self.order = order  # only a trial that runs all the facilities has one
        self._present: Trial | None = None
        self.outflows: dict[str, Values] = _WithFallback(lambda node: point.values(node, "outflow"))
        self.sites: dict[str, NumericSite] = _WithFallback(self._unchanged_site)
        self._changed: list[NumericSite] = []
        self._shortfalls: list[Values] = []

    def open(self, name: str, stocks: Stocks | None = None) -> "NumericSite":
        """Declare a facility's variables, and count its money and limits in `worth`.

        `stocks` are the values to try in place of those at the point.
        """
        site = self.sites[name] = NumericSite(name, self, stocks or {})
        site.run("add_variables")
        self._changed.append(site)
        return site

    def release(self, node: str, volume: Values, names: Iterable[str], afresh: bool) -> None:
        """Let the named facilities operate, in turn, on a volume that would leave their node.

        Those that withdraw water keep their present withdrawals, which `volume` already allows
        for, unless these are to be decided `afresh`. A volume below zero is penalised in `worth`.
        """
        model = self.point.model
        self.outflows[node] = np.maximum(volume, 0)
        for name in names:
            withdraws = bool(model.sites[name].withdrawals)
            operates = model.hooks.implements(name, "operate")
            if operates and not withdraws:
                self.open(name).run("operate", "add_flows")
            elif operates and afresh:
                volume = self._withdraw_afresh(name, node, volume)
            else:
                self.open(name).run("add_flows")
        shortfall = self.outflows[node] - volume
        weight = settings.SHORTFALL_WEIGHT / model.algebra.magnitudes["volume"]
        self._shortfalls.append(shortfall * weight)

    def _withdraw_afresh(self, name: str, node: str, volume: Values) -> Values:
        """Undo a facility's withdrawal, let it choose anew, and return the volume that is left."""
        volume = volume + Trial(self.point).sites[name].taken_from(node)
        self.outflows[node] = np.maximum(volume, 0)
        site = self.open(name)
        site.run("operate", "add_flows")
        volume = volume - site.taken_from(node)
        self.outflows[node] = np.maximum(volume, 0)
        return volume

    def worth(self, penalty: float) -> Values:
        """Money in each step, less `penalty` for each typical value by which a limit is broken."""
        for site in self._changed:
            site.run("add_constraints", "add_objective_terms")
        money = [amounts for site in self._changed for _, amounts in site.money]
        breaches = [breach for site in self._changed for breach in site.breaches]
        violation = _total(breaches + self._shortfalls)
        return _total([*money, -penalty * violation])

    def close(self) -> None:
        """Break the reference cycles among the sites, so that their arrays are freed at once."""
        for parts in (self.sites, self.outflows, self._changed, self._shortfalls):
            parts.clear()
        if self._present is not None:
            self._present.close()

    def keep(self) -> None:
        """Put the values that the facilities chose into the point."""
        for site in self._changed:
            for name, values in site.chosen.items():
                self.point.put(site.facility.name, name, values)

    def _unchanged_site(self, name: str) -> "NumericSite":
        site = self.sites[name] = NumericSite(name, self, {})
        with contextlib.suppress(PluginError):  # its fields can be read all the same
            site.run("add_variables", "add_flows")
        return site

    def present(self, name: str) -> "NumericSite":
        """A facility as it is at the point, for a quantity that this trial has not come to yet."""
        if self._present is None:
            model = self.point.model
            order = HookOrder(model.leaders)
            trial = self._present = Trial(self.point, order)
            trial.sites.update({other: NumericSite(other, trial, {}) for other in model.sites})

            def run(other: str) -> None:
                with contextlib.suppress(PluginError):
                    trial.sites[other].run(order.hook)

            for phase in ("add_variables", "add_flows"):
                order.run(phase, model.sites, run)
        return self._present.sites[name]


def referenced_first(model: BasinModel, names: Iterable[str], hook: str) -> list[str]:
    """The facilities in their order, but each after those it names, if both have this hook."""
    waiting = dict.fromkeys(names)
    ordered: list[str] = []

    def place(name: str) -> None:
        del waiting[name]
        named = named_facilities(model.case.facilities[name])
        for key in [key for key in named if key not in declared_fields(Facility)]:
            for other in named[key]:
                if other in waiting and all(model.hooks.implements(n, hook) for n in (name, other)):
                    place(other)
        ordered.append(name)

    while waiting:
        place(next(iter(waiting)))
    return ordered


def runs_on_numbers(point: Point, name: str) -> bool:
    """Whether a facility's hooks work on numbers, each step on its own."""
    site = point.model.sites[name]
    if any((columns < 0).any() for columns in point.columns[name].values()):
        return False  # some of its variables are fixed, and so have no value in the point
    # Hooks that treat each step on its own broadcast over any axes of alternatives.
    grid = np.ones((2, 3, len(site.time)))
    trial = Trial(point)
    trial.outflows[site.facility.at] = grid
    try:
        with np.errstate(all="ignore"):
            trial.open(name, dict.fromkeys(site.stocks, (grid, grid))).run("add_flows")
            return bool(np.shape(grid + trial.worth(1.0)) == grid.shape)
    except (PluginError, TypeError, ValueError):
        return False


class NumericSite(SiteBase):
    """Implements `Site` on numbers. A limit is not enforced, but adds to `breaches`."""

    def __init__(self, name: str, trial: Trial, stocks: Stocks) -> None:
        self._point = trial.point
        self._name = name
        case = trial.point.model.case
        super().__init__(case.facilities[name], case, trial.outflows, trial.sites, trial.order)
        self._trial = trial
        self._stocks = dict(stocks)
        self._starts: dict[str, Values] = {}  # of each step, by stock
        self.capacities: dict[str, Values] = {}
        self.chosen: dict[str, Values] = {}  # the variables that the hooks have set
        self.breaches: list[Values] = []  # in typical values

    def run(self, *hooks: str) -> None:
        for hook in hooks:
            try:
                self.call(self._point.model.hooks, hook)
            except PluginError as error:
                is_optional = hook in ("operate", "guess_start")
                if not (is_optional and isinstance(error.__cause__, _NotOnNumbersError)):
                    raise

    def _read(self, known: Mapping[str, Values], name: str, kind: str) -> Values:
        if self._order.hook:
            return super()._read(known, name, kind)
        if name in known or name not in self._point.model.sites[self._name].quantities:
            return super()._read(known, name, kind)
        present = self._trial.present(self._name)
        at_point = present._starts if kind == "stock" else present.quantities
        if name not in at_point:
            raise _NotOnNumbersError(f"{name!r} of {self._name!r} cannot be tried on numbers")
        return at_point[name]

    @property
    def block(self) -> Any:
        raise TypeError("a Pyomo block cannot be tried on numbers")

    @property
    def built(self) -> Values:
        return self.size("built")

    def size(self, field: str) -> Values:
        return self._point.sizes[self._name][field]

    def before(self, name: str) -> Values:
        return self._read(self._starts, name, "stock")

    def variable(self, name: str, dimension: str, **_: Any) -> Values:
        return self._keep(name, self._point.values(self._name, name))

    def stock(self, name: str, dimension: str, *, capacity: Values, **_: Any) -> Values:
        if name not in self._stocks:
            path = self._point.path(self._name, name)
            self._stocks[name] = path[:-1], path[1:]
        self.capacities[name] = capacity
        self._starts[name], after = self._stocks[name]
        return self._keep(name, after)

    def set(self, name: str, values: Values) -> None:
        look_up(self._point.columns[self._name], name, f"{self._name!r} has no variable")
        self.chosen[name] = self._keep(name, values)

    def require(
        self,
        name: str,
        dimension: str,
        values: Values,
        *,
        at_least: Values = None,
        at_most: Values = None,
        equal_to: Values = None,
        where: Values = True,
    ) -> None:
        # The weight turns an excess into typical values, and is zero where the limit is not set.
        weight = np.asarray(where, bool) / np.float64(
            self._point.model.algebra.magnitudes[dimension]
        )
        if not weight.any():
            return
        for bound in (at_least, equal_to):
            if bound is not None and np.any(bound > -math.inf):
                self._breach(bound - values, weight)
        for bound in (at_most, equal_to):
            if bound is not None and np.any(bound < math.inf):
                self._breach(values - bound, weight)

    def _breach(self, excess: Values, weight: Values) -> None:
        """Record by how much a limit is broken, unless it holds in every alternative.

        Most limits do hold, and finding that out is cheaper than making another large array.
        """
        holds = np.max(excess) <= _ROUNDING / np.max(weight)  # false if there is a NaN
        if not holds:
            self.breaches.append(np.maximum(excess * weight, 0))

    def require_unless(
        self,
        name: str,
        dimension: str,
        values: Values,
        *,
        unless: Sequence[Values],
        note: str = "",
        **limit: Values,
    ) -> None:
        """The breach is that of the limit or of its worst condition, whichever is less."""
        first = len(self.breaches)
        self.require(name, dimension, values, **limit)
        for place in range(first, len(self.breaches)):
            volume = self._point.model.algebra.magnitudes["volume"]
            unmet = functools.reduce(np.maximum, unless, 0.0) / volume
            self.breaches[place] = np.minimum(self.breaches[place], unmet)

    def _drawing_on(self, node: str) -> Iterable[str]:
        sites = self._point.model.sites.items()
        return [name for name, site in sites if any(at == node for at, _ in site.abstractions)]

    def taken_from(self, node: str) -> Values:
        return _total([volume for source, volume in self.withdrawals if source == node])


class _WithFallback(dict[str, Any]):
    """A dictionary that asks a function for a missing key, and does not store the answer."""

    def __init__(self, fallback: Callable[[str], Any]) -> None:
        self._fallback = fallback

    def __missing__(self, key: str) -> Any:
        return self._fallback(key)


def _total(parts: list[Values]) -> Values:
    """The sum of arrays that broadcast together, small ones first so that it stays cheap."""
    total: Values = 0.0
    for part in sorted(parts, key=np.size):
        if np.ndim(total) and np.shape(total) == np.shape(part):
            total += part  # safe in place: the first sum made a new array
        else:
            total = total + part
    return total
