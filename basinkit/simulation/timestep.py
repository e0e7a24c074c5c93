"""Tracing one time step through the facilities' hooks, from the top of the river down.

The hooks run once, on traced values that stand for any step. What the run is to keep for every
step is put in `graph.recorded`, under one of these keys, called slots:

    ("outflow", node)              what leaves the node
    ("left", node)                 the same before it is cut off at zero, for the audit
    ("reserved", node)             what must stay in the river there
    ("needed", node)               what is asked for in the river there
    ("not lost", node)             the part of a losing reach's loss that found no water
    ("reach storage", node)        the storage of the routed reach below, at the step's end
    ("chosen", facility, name)     a value that the facility set
    ("before", facility, name)     a stock at the step's start
    ("memory", facility, name)     a value that is remembered for the next step
    ("lagged", number)             a traced value that another step reads
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, cast

import numpy as np

from basinkit.case.reach import Reach
from basinkit.errors import InputError, Problem, suggest
from basinkit.model.hook_order import HookOrder
from basinkit.model.site_base import Stock
from basinkit.plugin import Step, Store, Turbine, Values
from basinkit.simulation.allocation_order import AllocationOrder
from basinkit.simulation.jit.tracing import Graph, Traced
from basinkit.simulation.needs import Needs, River
from basinkit.simulation.read_ahead import Acting, Missing, ReadAhead
from basinkit.simulation.sites import Setting, SimulatedSite, call_rule


def traced_step(
    setting: Setting, schedule: AllocationOrder, reaches: Mapping[str, Reach]
) -> "TimeStep":
    """The step, traced again for as long as what its hooks read ahead calls for that."""
    missing: dict[Missing, list[str]] = {}
    while True:
        step = TimeStep(setting, schedule, reaches, missing)
        if step.ahead.resolve(step.sites, schedule, step.give_late_turn):
            return step


class TimeStep:
    """One time step of the basin. Making it traces the step into `graph`."""

    def __init__(
        self,
        setting: Setting,
        schedule: AllocationOrder,
        reaches: Mapping[str, Reach],
        missing: dict[Missing, list[str]],
    ) -> None:
        case = setting.case
        self.setting = setting
        self.schedule = schedule
        self._reaches = reaches
        self.graph = Graph(len(case.time))
        self.ahead = ReadAhead(self.graph, missing)
        self.declaring = HookOrder(schedule.leaders)
        self.inflows = {node: self.graph.leaf("input", node, node) for node in case.nodes}
        self.river = River(dict(self.inflows))
        self.sites: dict[str, StepSite] = {}
        self.needs = Needs(reaches, schedule, self.river, self.sites)
        # By the facility that it governs, each rule that has yet to set its aims for the step.
        self.undecided = {name: rule for rule in case.rules.values() for name in rule.governs()}
        for name in case.facilities:
            self.sites[name] = StepSite(name, self)
        self.declaring.run("add_variables", self.sites, lambda name: self.sites[name].declare())
        for node in schedule.turns:
            self._allocate_at(node)
            for site in self.sites.values():
                site.reset_stale_request()
        for name in schedule.stepwise:
            self._take_turn(name, self.river.outflows[case.facilities[name].at])
        for site in self.sites.values():
            site.record()

    def give_late_turn(self, name: str) -> None:
        """Trace a facility that moves no water after all, since another needs its quantity."""
        site = self.sites[name]
        if not site.has_had_turn:
            self._take_turn(name, self.river.outflows[site.facility.at])
            site.record()

    def close(self) -> None:
        """Break the reference cycles, so that a search frees each candidate's arrays at once."""
        self.sites.clear()
        self.graph.close()
        del self.needs

    def decide_rule(self, site: "StepSite", its_turn: bool) -> None:
        """Let this facility's rule set its aims, once in the step.

        A rule that governs stores waits until the water reaches one of them. Any other rule decides
        as soon as one of its aims is wanted.
        """
        rule = self.undecided.get(site.name)
        if rule is None:
            return
        stores = [name for name in rule.governs() if isinstance(self.sites[name].facility, Store)]
        if not stores or (its_turn and site.name in stores):
            for name in rule.governs():
                del self.undecided[name]
            governed = [self.sites[name] for name in rule.governs()]
            self.ahead.acting.append(Acting(site.name, "decide"))
            call_rule(rule, "decide", site, lambda: any(each.aims for each in governed))
            self.ahead.acting.pop()

    def _allocate_at(self, node: str) -> None:
        """Give each of a node's facilities its turn, and send what is left down the reach."""
        turns = self.schedule.turns[node]
        water = self.river.water
        recorded = self.graph.recorded
        for name in turns.early:
            self._take_turn(name, self.available_at(self.sites[name].facility.at))
        if self.setting.case.nodes[node].losing:  # a reach cannot lose more than it has
            missing = np.fmax(-water[node] - self._held_at(node), 0)
            recorded["not lost", node] = np.fmin(missing, np.fmax(-self.inflows[node], 0))
            water[node] = water[node] + recorded["not lost", node]
        for name in turns.stores:
            self._take_turn(name, water[node])
        for index, name in enumerate(turns.takers):
            self._take_turn(name, self._offer_to(name, node, later=turns.takers[index + 1 :]))
        recorded["reserved", node] = self.graph.lift(self.needs.reserved(node))
        if self.setting.on_demand():
            needed = self.needs.in_river(node, {}, {}, self.schedule.below(node))
            recorded["needed", node] = self.graph.lift(needed)
        recorded["left", node] = water[node]
        outflow = np.fmax(water[node], 0)
        self.river.outflows[node] = recorded["outflow", node] = outflow
        unused = outflow
        for name in turns.passers:
            self._take_turn(name, unused)
            unused = np.fmax(unused - sum(self.sites[name].passing), 0)
        if node in self._reaches:
            reach = self._reaches[node]
            water[reach.to] = water[reach.to] + self._arriving(node, reach)

    def _offer_to(self, taker: str, node: str, later: list[str]) -> Values:
        """What a user may take: more than it asked for only once all others can have theirs."""
        water = self.river.water[node]
        unreserved = np.fmax(water - self.needs.reserved(node), 0)
        spare = self.needs.spare(node, taker, water - self.needs.asked(later))
        return np.fmin(unreserved, np.fmax(self.needs.asked([taker]), spare))

    def _arriving(self, node: str, reach: Reach) -> Values:
        """What the reach below a node brings to the next one in this step."""
        under_way: Values = 0.0
        if reach.has_start:  # an input, since each record of an ensemble has its own
            under_way = self.graph.leaf("input", ("under way", node), ("under way", node))
        inflow = reach.lagged(self.river.outflows[node], under_way)
        if not reach.routes:
            return inflow
        slot = ("reach storage", node)
        carried = self.graph.earlier(slot, reach.earlier, ~reach.opens)
        before = reach.storage_before(carried, under_way)
        self.graph.recorded[slot] = self.graph.lift(reach.storage_after(before, inflow))
        return reach.routed(before, inflow)

    def _held_at(self, node: str) -> Values:
        """All that its stores hold. A losing reach takes dead storage too, as evaporation does."""
        sites = (self.sites[name] for name in self.schedule.turns[node].stores)
        return sum(cast(Store, site.facility).held(cast(Step, site)) for site in sites)

    def available_at(self, node: str) -> Values:
        """The water at a node and in its stores' live storage, less what is reserved."""
        spare = self.river.water[node] + self.needs.usable(node) - self.needs.reserved(node)
        return np.fmax(spare, 0)

    def _take_turn(self, name: str, offer: Values) -> None:
        site = self.sites[name]
        self.river.offers[name] = self.graph.lift(offer)
        self.decide_rule(site, its_turn=True)
        site.take_turn()
        for node, volume in site.withdrawals:
            self.river.water[node] = self.river.water[node] - volume


class StepSite(SimulatedSite):
    """Implements `Step` on traced values."""

    def __init__(self, name: str, step: TimeStep) -> None:
        self._step = step
        self._graph = step.graph
        self._needs = step.needs
        facility = step.setting.case.facilities[name]
        super().__init__(facility, step.setting, _Outflows(step, name), step.sites, step.declaring)
        self.has_had_turn = False
        self.extra: dict[str, tuple[str, Values]] = {}  # defined in its step hook
        self.aims: dict[str, Values] = {}  # set by its rule
        self._aims_read: list[str] = []
        self._before: dict[str, Values] = {}
        self._request: list[Values] | None = None  # None until `request` is run, and when stale
        self._request_depends_on_river = False
        self._trial_releases: dict[tuple[int, int], Values] = {}
        self._declaring = False

    def run(self, *hooks: str | None) -> None:
        acting = self._step.ahead.acting
        for hook in filter(None, hooks):
            acting.append(Acting(self.name, hook))
            super().run(hook)
            acting.pop()

    def _read(self, known: Mapping[str, Values], name: str, kind: str) -> Values:
        if kind == "quantity" and self._is_read_ahead(name):
            return self._step.ahead.placeholder(self.name, name)
        return super()._read(known, name, kind)

    def _is_read_ahead(self, name: str) -> bool:
        """Whether its reader is to get the value that a quantity has once this one has acted."""
        step = self._step
        if self.has_had_turn or step.declaring.hook or not step.ahead.acting:
            return False
        reader, hook = step.ahead.acting[-1]
        if reader == self.name and hook != "decide":
            return False
        if name not in self.quantities:
            given = step.ahead.missing.get(("quantity", self.name, name))
            if given is not None:
                raise LookupError(f"{self.name!r} has no quantity {name!r}{suggest(name, given)}")
            return True
        value = self.quantities[name]
        if hook in ("request", "decide") or not isinstance(value, Traced):
            return False  # these try out releases, and read what follows from each
        is_known = self.name in step.schedule.bystanders and self.facility.at in step.river.outflows
        return value.operation == "unset" or is_known or step.schedule.are_tied(reader, self.name)

    def declare(self, *more_hooks: str) -> None:
        """Run `add_variables`, and then any further hooks, on the values chosen so far.

        This is repeated after a choice, because `add_variables` also defines quantities that
        depend on the variables, as a reservoir's level does on its storage.
        """
        self._declaring = True
        self.run("add_variables", *more_hooks)
        self._declaring = False

    def take_turn(self) -> None:
        """Let the facility choose its values, and work out the flows that follow from them."""
        self.run(self.setting.step_hook(self.name))
        self.declare("add_flows")
        self.has_had_turn = True
        self.check_chosen_are_declared()
        if unset := [name for name in self.stocks if name not in self.chosen]:
            raise self.setting.cannot_simulate(self.name, unset)

    def record(self) -> None:
        """Mark its choices and its stocks as values that the run keeps for every step."""
        self._check_follows_rule()
        if not self.has_had_turn:
            return
        recorded = self._graph.recorded
        extra = {name: values for name, (_, values) in self.extra.items()}
        for name, values in (self.chosen | extra).items():
            recorded["chosen", self.name, name] = self._graph.lift(values)
        for name in self.stocks:
            recorded["before", self.name, name] = self.before(name)

    def _check_follows_rule(self) -> None:
        """Refuse a rule whose aims the facility never reads, as it would have no effect."""
        rules = [rule for rule in self._case.rules.values() if self.name in rule.governs()]
        ignored = [aim for aim in self.aims if aim not in self._aims_read]
        if rules and (ignored or self.name in self._step.undecided):
            cause = f"{self.name!r} ({self.facility.type_name}) does not follow such a rule"
            raise InputError(Problem(self._case.name, f"rules.{rules[0].name}", cause))

    def requested(self) -> list[Values]:
        """The volume that it asks for, and the volume that it reserves."""
        # The hook can set off a rule that makes the request stale, and must then run again.
        while self._request is None:
            self._request = [0.0, 0.0]
            if self.name in self._step.schedule.askers[self.facility.at]:
                self.run("request")
        return self._request

    def reset_stale_request(self) -> None:
        """Drop a request for what a node lacked, since the last turn may have brought it."""
        if self._request_depends_on_river:
            self._request = None

    @property
    def outflow(self) -> Values:
        offer = self._step.river.offers.get(self.name)
        return self._outflows[self.facility.at] if offer is None else offer

    @property
    def reserved(self) -> Values:
        return self._needs.reserved(self.facility.at)

    def before(self, name: str) -> Values:
        stock = self._read(self.stocks, name, "stock")
        if name not in self._before:
            self._before[name] = self._carried_over(name, stock)
        return self._before[name]

    def _carried_over(self, name: str, stock: Stock) -> Values:
        """A stock at the step's start: what the step before left, or else its initial value."""
        first = self.setting.scales.is_first_step
        slot = ("chosen", self.name, name)
        initial = self._initial_stock(name, stock)
        if initial is not None:
            carried: Values = self._graph.earlier(slot, self.time.previous, used=~first)
            return np.where(first, initial, carried)
        carried = self._graph.earlier(slot, self.time.previous)
        if self.setting.investments[self.name].grows(self.facility):
            # The end's water may be in room that is not yet built at the start.
            return np.where(first, np.fmin(carried, stock.capacity), carried)
        return carried

    def define(self, name: str, dimension: str, values: Values) -> Values:
        if not self._declaring:
            self.extra[name] = (dimension, values)
        return super().define(name, dimension, values)

    def set(self, name: str, values: Values) -> None:
        super().set(name, values)
        if name in self.stocks:
            self.declare()
            self._reset_readers_requests()

    def require(self, *_: Any, **__: Any) -> None:
        """Limits are checked on the finished run."""

    require_unless = require

    def planned(self, name: str) -> Values | None:
        if name != "release":
            return self._planned(name, self._step.schedule.dimensions[self.name])
        outflow = self.planned("outflow")
        if outflow is None:
            return None
        takers = self._step.schedule.turns[self.facility.at].takers
        return self._graph.lift(outflow) + self._needs.asked(takers)

    def aim(self, name: str, default: Values = None) -> Values:
        self._step.decide_rule(self, its_turn=False)
        self._aims_read.append(name)
        return self.aims.get(name, default)

    def set_aim(self, name: str, values: Values) -> None:
        self.aims[name] = values
        if any(isinstance(self._sites[other].facility, Store) for other in self._ruled_with()):
            self._request = None

    def ask(self, volume: Values) -> None:
        self.requested()[0] = self._unless_zero(volume)

    def reserve(self, volume: Values) -> None:
        self.requested()[1] = self._unless_zero(volume)

    def wanted(self, instead: Mapping[str, Values] | None = None) -> Values:
        asks: dict[str, Values] = {}
        if self.setting.targets is not None:  # a plan's turbine flows are foresight, and no need
            facilities = self._case.facilities.items()
            asks = {name: 0.0 for name, facility in facilities if isinstance(facility, Turbine)}
        asks.update(instead or {})
        return self._graph.lift(self._needs.wanted(self.facility.at, asks))

    def would_release(self, inflow: Values, release: Values) -> Values:
        """What this store would let go, given an inflow and an aim. It changes nothing."""
        key = (self._graph.lift(inflow).number, self._graph.lift(release).number)
        if key not in self._trial_releases:
            trial = _TrialSite(self.name, self._step)
            trial._before = self._before
            trial.declare()
            store = cast(Store, self.facility)
            self._trial_releases[key] = store.hold(cast(Step, trial), inflow, release, np.inf)
        return self._trial_releases[key]

    def lacking(self, node: str) -> Values:
        self._request_depends_on_river = True
        return self._needs.lacking(node, self.name)

    def forecast(self, releases: Mapping[str, Callable[[Values], Values]]) -> Mapping[str, Values]:
        return self._needs.forecast(releases)

    def recall(self, name: str) -> Values:
        ahead = self._step.ahead
        kept = ahead.missing.get(("memory", self.name, name))
        if kept is not None:
            raise ValueError(f"{name!r} is recalled, but never remembered{suggest(name, kept)}")
        ahead.recalled.add((self.name, name))
        steps = np.arange(len(self.time))
        slot = ("memory", self.name, name)
        self._graph.recorded.setdefault(slot, self._graph.lift(0.0))
        return np.where(steps == 0, 0.0, self._graph.earlier(slot, steps - 1, used=False))

    def remember(self, name: str, values: Values) -> None:
        self._step.ahead.remembered.add((self.name, name))
        self._graph.recorded["memory", self.name, name] = self._graph.lift(values)

    def _reset_readers_requests(self) -> None:
        """Make the facilities that look at this one ask again, now that its stock has changed."""
        for other, site in self._step.sites.items():
            if self.name in self._step.schedule.reads[other]:
                site._request = None

    def _ruled_with(self) -> list[str]:
        """The facilities that its rule governs, itself included."""
        rules = self._case.rules.values()
        return [name for rule in rules if self.name in rule.governs() for name in rule.governs()]

    def _initial_stock(self, name: str, stock: Stock) -> float | None:
        """The stock at the horizon's start: as given, or else the plan's, or else full.

        It is None for a cyclic stock with no plan, which starts as the run before left it.
        """
        if not isinstance(stock.initial, str):
            return float(stock.given_start(self.built))
        full = float(np.ravel(stock.capacity)[0])
        targets = self.setting.targets
        if targets is not None:
            planned = targets.initial(self.name, name, self.dimensions[name])
            if planned is not None:
                return min(max(planned, 0.0), full)
        if stock.initial == "cyclic":
            return None
        return full if np.isfinite(full) else 0.0

    def _unless_zero(self, volume: Values) -> Values:
        """The volume as a traced value, but zero as a plain number, which `Needs` can skip."""
        is_own_turn = self._step.ahead.acting[-1] == (self.name, self.setting.step_hook(self.name))
        if is_own_turn and not self.setting.hooks.implements(self.name, "request"):
            raise TypeError("`site.ask` and `site.reserve` come too late here; use `request`")
        traced = self._graph.lift(self._given(volume))
        return 0.0 if traced.operation == "constant" and traced.data == 0 else traced

    def _unset(self, name: str) -> Values:
        if name in self.stocks:  # until it is chosen, a stock is as the step found it
            self.dimensions.setdefault(name, self._step.schedule.dimensions[self.name][name])
            return self.before(name)
        return self._graph.leaf("unset", (self.name, name), (self.name, name))


class _TrialSite(StepSite):
    """A copy of a store's site on which to try a release, unseen by other facilities."""

    def _reset_readers_requests(self) -> None:
        pass

    def _is_read_ahead(self, name: str) -> bool:
        return False


class _Outflows(Mapping[str, Values]):
    """The nodes' outflows as one facility sees them: estimates, until a node has had its turn."""

    def __init__(self, step: TimeStep, name: str) -> None:
        self._step = step
        self._name = name

    def __getitem__(self, node: str) -> Values:
        step = self._step
        if node in step.river.outflows:
            return step.river.outflows[node]
        water = step.river.water[node]
        if any(self._name in turns.early for turns in step.schedule.turns.values()):
            return step.available_at(node)
        home = step.setting.case.facilities[self._name].at
        if node in step.schedule.below(home):
            water = water + step.river.water[home]
        return np.fmax(water, 0)

    def __iter__(self) -> Iterator[str]:
        return iter(self._step.river.water)

    def __len__(self) -> int:
        return len(self._step.river.water)
