"""The site that a facility's hooks are given while a time step is traced."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, cast

import numpy as np

from basinkit.errors import InputError, PluginError, Problem, suggest
from basinkit.model.site_base import Stock, look_up
from basinkit.plugin import Step, Store, Turbine, Values
from basinkit.simulation.claims import Claim, Money, Query
from basinkit.simulation.forecast import forecast
from basinkit.simulation.jit.tracing import Traced
from basinkit.simulation.read_ahead import Acting
from basinkit.simulation.sites import SimulatedSite
from basinkit.simulation.step_state import StepState


class StepSite(SimulatedSite):
    """Implements `Step` on traced values."""

    def __init__(self, name: str, step: StepState) -> None:
        self._step = step
        self._graph = step.graph
        facility = step.setting.case.facilities[name]
        super().__init__(facility, step.setting, _Outflows(step, name), step.sites, step.declaring)
        self.has_had_turn = False
        self.extra: dict[str, tuple[str, Values]] = {}  # defined in its step hook
        self.aims: dict[str, Values] = {}  # set by its rule
        self._aims_read: list[str] = []
        self._before: dict[str, Values] = {}
        self._request: list[Values] | None = None  # None until `request` is run, and when stale
        self.allocation: Traced | None = None  # what stands for `allocated`, once that is read
        self.claims: list[Claim] = []
        self.amounts: list[Money] = []  # from `add_goals`, and not for the ledger
        self.states: list[Traced] = []  # what it has read of earlier steps
        self._withdrawn: Values = None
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
        if reader == self.name and hook not in ("decide", "add_goals"):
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
        self._withdrawn = self._graph.lift(super().withdrawn)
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
        rule = self.setting.rule_of.get(self.name)
        followed = [*self._aims_read]
        if self.allocation is not None and isinstance(self.facility, Store):
            followed += ["release", "storage"]  # the allocation does that for it
        ignored = [aim for aim in self.aims if aim not in followed]
        if rule is not None and (ignored or self.name in self._step.undecided):
            cause = f"{self.name!r} ({self.facility.type_name}) does not follow such a rule"
            raise InputError(Problem(self._case.name, f"rules.{rule.name}", cause))

    def cannot_be_allocated(self, cause: str) -> PluginError:
        return PluginError(f"{self.name!r} ({self.facility.type_name}) reads `allocated`: {cause}")

    def requested(self) -> list[Values]:
        """The volume that it asks for, and the volume that it reserves."""
        # The hook can set off a rule that makes the request stale, and must then run again.
        while self._request is None:
            self._request = [0.0, 0.0]
            if self.name in self._step.schedule.askers[self.facility.at]:
                self.run("request")
        return self._request

    @property
    def _hook(self) -> str:
        """The hook that is being traced, of whichever facility."""
        acting = self._step.ahead.acting
        return acting[-1].hook if acting else ""

    @property
    def outflow(self) -> Values:
        turn = self._step.turns.get(self.name)
        if turn is None or self._step.is_over:
            return self._outflows[self.facility.at]
        # A rule decides before the allocation is made, so it is told of all the water there.
        return turn.water if self._hook in ("decide", "request") else turn.offer

    @property
    def offer(self) -> Traced | None:
        """What stands for the water that the allocation offers it, if it is rationed."""
        turn = self._step.turns.get(self.name)
        return None if turn is None or turn.offer is turn.water else turn.offer

    @property
    def reserved(self) -> Values:
        return self._step.reserved(self.facility.at)

    @property
    def asked(self) -> Values | None:
        return self.requested()[0] if self.setting.hooks.implements(self.name, "request") else None

    @property
    def allocated(self) -> Values:
        if self._step.ahead.acting[-1] != (self.name, "simulate"):
            raise TypeError("`site.allocated` is known only in the facility's own `simulate`")
        if self.allocation is None:
            water = self._step.turns[self.name].water
            self.allocation = self._graph.leaf("pending", ("allocated", self.name), water)
        return self.allocation

    @property
    def withdrawn(self) -> Values:
        return super().withdrawn if self._withdrawn is None else self._withdrawn

    def before(self, name: str) -> Values:
        stock = self._read(self.stocks, name, "stock")
        if name not in self._before:
            self._before[name] = self._carried_over(name, stock)
            self.states.append(self._before[name])
        return self._before[name]

    def _carried_over(self, name: str, stock: Stock) -> Values:
        """A stock at the step's start: what the step before left, or else its initial value."""
        first = self.setting.scales.is_first_step
        slot = ("chosen", self.name, name)
        initial: Values = self._initial_stock(name, stock)
        if self.setting.follows_policy:  # an input, so that one run can go on from another
            initial = self._graph.leaf(
                "input", ("start", self.name, name), ("start", self.name, name)
            )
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
        unless: Sequence[Values] = (),
        note: str = "",
    ) -> None:
        """Outside `add_goals`, limits are only checked, on the finished run."""
        if self._hook == "add_goals":
            steps = self._limited_steps(
                name, dimension, values, (at_least, at_most, equal_to), where
            )
            condition = self._step.keep(sum(unless)) if len(unless) else None
            for bounds in ((at_least, at_most), (equal_to, equal_to)):
                self._claim(values, *bounds, requirement=name, where=steps, unless=condition)

    require_unless = require

    def want(
        self,
        volume: Values,
        *,
        at_least: Values = None,
        at_most: Values = None,
        priority: int | None = None,
        limit: bool = False,
    ) -> None:
        if self._hook != "add_goals":
            raise TypeError("`site.want` belongs in the hook `add_goals`")
        if at_least is None and at_most is None:
            raise ValueError("`site.want` needs at_least or at_most")
        self._claim(volume, at_least, at_most, priority=priority, is_limit=limit)

    def _claim(self, values: Values, at_least: Values, at_most: Values, **terms: Any) -> None:
        keep = self._step.keep
        for bound, sign in ((at_least, 1.0), (at_most, -1.0)):
            if bound is not None:
                self.claims.append(Claim(keep(self._given(values)), keep(bound), sign, **terms))

    def earn(self, kind: str, money: Values) -> None:
        if self._hook == "add_goals":
            self.amounts.append(Money(self._step.keep(self._given(money)), is_cost=False))
        else:
            super().earn(kind, money)

    def pay(self, kind: str, money: Values) -> None:
        if self._hook == "add_goals":
            self.amounts.append(Money(self._step.keep(self._given(money)), is_cost=True))
        else:
            super().pay(kind, money)

    def planned(self, name: str) -> Values | None:
        if self.setting.follows_policy:
            return self._decided_by_policy(name)
        if name != "release":
            return self._planned(name, self._step.schedule.dimensions[self.name])
        outflow = self.planned("outflow")
        if outflow is None:
            return None
        turns = self._step.schedule.turns[self.facility.at]
        takers = turns.takers + turns.pumps
        release = self._graph.lift(outflow) + sum(self._sites[n].requested()[0] for n in takers)
        storage = None if self.volume_stock is None else self.planned(self.volume_stock)
        if storage is None or not isinstance(self.facility, Store):
            return release
        # What the plan spilt is let go again only if this step has the water to spare too.
        spare = (self.outflow - self.kept_at(storage)) * self._step.is_as_wet(self.facility.at)
        asked = self._step.ask_about(Query(self.name, self.facility.at, is_release=True))
        return np.fmin(release, np.fmax(asked, spare))

    def _decided_by_policy(self, name: str) -> Values | None:
        """A facility that the allocation runs, or that moves no water, is told nothing."""
        step = self._step
        is_user = self.setting.hooks.implements(self.name, "request") and not self.stocks
        if is_user or isinstance(self.facility, Store) or self.name in step.schedule.bystanders:
            return None
        if name in ("outflow", "release"):
            return step.by_policy(self.facility.at, "outflow")
        look_up(step.schedule.dimensions[self.name], name, f"{self.name!r} has no quantity")
        return step.by_policy(self.name, name)

    def aim(self, name: str, default: Values = None) -> Values:
        self._step.decide_rule(self, its_turn=False)
        self._aims_read.append(name)
        if self.setting.follows_policy and isinstance(self.facility, Store) and self.volume_stock:
            storage = self._step.by_policy(self.name, self.volume_stock)
            return {"release": 0.0, "storage": storage}.get(name, default)
        return self.aims.get(name, default)

    def set_aim(self, name: str, values: Values) -> None:
        self.aims[name] = values
        self._step.keep(values)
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
        kept = {name: self._step.keep(volume) for name, volume in sorted(asks.items())}
        return self._step.ask_about(Query(self.name, self.facility.at, True, kept))

    def lacking(self, node: str) -> Values:
        self.outflow_of(node)  # raises if there is no such node
        return self._step.ask_about(Query(self.name, node, is_release=False))

    def forecast(self, releases: Mapping[str, Callable[[Values], Values]]) -> Mapping[str, Values]:
        return forecast(self._step, releases)

    def _trial(self) -> "StepSite":
        trial = _TrialSite(self.name, self._step)
        trial._before = self._before
        return trial

    def would_release(self, inflow: Values, release: Values, ceiling: Values = math.inf) -> Values:
        """What this store would let go, given an inflow and two aims. It changes nothing."""
        trial = self._trial()
        trial.declare()
        return cast(Store, self.facility).hold(cast(Step, trial), inflow, release, ceiling)

    def kept_at(self, storage: Values) -> Values:
        """What this store would keep of its inflow, losses and all, to end the step with this."""
        name = cast(str, self.volume_stock)
        possible = np.clip(storage, 0.0, self.stocks[name].capacity)
        trial = self._trial()
        trial.chosen[name] = self._graph.lift(possible)
        trial.declare("add_flows")
        kept = sum(volume for node, volume in trial.withdrawals if node == self.facility.at)
        return kept + (storage - possible)

    def recall(self, name: str) -> Values:
        ahead = self._step.ahead
        kept = ahead.missing.get(("memory", self.name, name))
        if kept is not None:
            raise ValueError(f"{name!r} is recalled, but never remembered{suggest(name, kept)}")
        ahead.recalled.add((self.name, name))
        steps = np.arange(len(self.time))
        slot = ("memory", self.name, name)
        self._graph.recorded.setdefault(slot, self._graph.lift(0.0))
        earlier = self._graph.earlier(slot, steps - 1, used=False)
        self.states.append(cast(Traced, np.where(steps == 0, 0.0, earlier)))
        return self.states[-1]

    def remember(self, name: str, values: Values) -> None:
        self._step.ahead.remembered.add((self.name, name))
        self._graph.recorded["memory", self.name, name] = self._graph.lift(values)

    def _reset_readers_requests(self) -> None:
        """Make the facilities that look at this one ask again, now that its stock has changed."""
        for other, site in self._step.sites.items():
            if self.name in self._step.schedule.reads[other] and not site.has_had_turn:
                site._request = None

    def _ruled_with(self) -> Sequence[str]:
        """The facilities that its rule governs, itself included."""
        rule = self.setting.rule_of.get(self.name)
        return () if rule is None else rule.governs()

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
        """The volume as a traced value, but zero as a plain number, which needs no goal."""
        is_own_turn = self._step.ahead.acting[-1] == (self.name, self.setting.step_hook(self.name))
        if is_own_turn and not self.setting.hooks.implements(self.name, "request"):
            raise TypeError("`site.ask` and `site.reserve` come too late here; use `request`")
        traced = self._step.keep(self._given(volume))
        return 0.0 if traced.operation == "constant" and traced.data == 0 else traced

    def _unset(self, name: str) -> Values:
        if name in self.stocks:  # until it is chosen, a stock is as the step found it
            self.dimensions.setdefault(name, self._step.schedule.dimensions[self.name][name])
            return self.before(name)
        return self._graph.leaf("unset", (self.name, name), (self.name, name))


class _TrialSite(StepSite):
    """A copy of a store's site on which to try a release or a storage, unseen by others."""

    def _reset_readers_requests(self) -> None:
        pass

    def _is_read_ahead(self, name: str) -> bool:
        return False

    def _unset(self, name: str) -> Values:
        return super()._unset(name) if name in self.stocks else 0.0


class _Outflows(Mapping[str, Values]):
    """The nodes' outflows as one facility sees them: estimates, until a node has had its turn."""

    def __init__(self, step: StepState, name: str) -> None:
        self._step = step
        self._name = name

    def __getitem__(self, node: str) -> Values:
        step = self._step
        if node in step.river.outflows:
            return step.river.outflows[node]
        water = step.river.water[node]
        home = step.setting.case.facilities[self._name].at
        if self._name in step.schedule.turns[home].early or self._name in step.schedule.uphill:
            return step.available_at(node)
        if node in step.schedule.below(home):
            water = water + step.river.water[home]
        return np.fmax(water, 0)

    def __iter__(self) -> Iterator[str]:
        return iter(self._step.river.water)

    def __len__(self) -> int:
        return len(self._step.river.water)
