"""Joining a traced step to its allocation: the programs' results become the hooks' offers."""

import functools
import math
from typing import TYPE_CHECKING, Any, cast

import attrs
import numpy as np

from basinkit.plugin import Values
from basinkit.plugin.simulation_protocols import has_refill_priority
from basinkit.simulation.allocation.balances import Balances
from basinkit.simulation.allocation.explaining import record_causes
from basinkit.simulation.allocation.following import RULE, RuledStore, aims_of, follow_plan
from basinkit.simulation.allocation.future import Future
from basinkit.simulation.allocation.goals import CAPACITY, Goals
from basinkit.simulation.allocation.linear import Cause, Decision, Linear
from basinkit.simulation.allocation.look_ahead import LookAhead
from basinkit.simulation.allocation.movers import Kind, Mover, bound_by_appetite
from basinkit.simulation.allocation.network import (
    Goal,
    Network,
    Row,
    Stage,
    Statement,
)
from basinkit.simulation.allocation.policy_goals import under_policy
from basinkit.simulation.allocation.program import Program
from basinkit.simulation.allocation.queries import Queries
from basinkit.simulation.allocation.spare_water import SpareWater
from basinkit.simulation.allocation.storing import storing
from basinkit.simulation.jit.tracing import Graph, Traced
from basinkit.simulation.jit.walking import substituted
from basinkit.simulation.timestep import TimeStep

if TYPE_CHECKING:
    from basinkit.simulation.allocation.packing import Linked


class _Results(dict[Decision, Traced]):
    """What stands for each decision of one program, made when it is first wanted."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    def __missing__(self, decision: Decision) -> Traced:
        self[decision] = self._graph.leaf("result", object(), None)
        return self[decision]


class Allocation:
    """Making one binds every placeholder of the step.

    Attributes:
        programs: Those that answer the hooks' queries, and last the allocation itself. There are
            none if nobody needs water, for then each store just follows its rule.
        volume: A typical one, for the solver's tolerances.
        skips_steps: Whether the travel times are so long that it looks at only some steps ahead.
    """

    def __init__(self, step: TimeStep, explain: bool) -> None:
        """`explain` is whether to find the cause of each shortage."""
        self._step = step
        self._graph = step.graph
        self._explain = explain
        self._balances = Balances(step)
        self._movers = self._balances.movers
        self._goals = Goals(self._balances)
        self._bindings: dict[int, tuple[Traced, Values]] = {}
        self._futures: dict[int, Future] = {}
        self.programs: list[Linked] = []
        self.skips_steps = False
        inflows = [np.abs(node.inflow).mean() for node in step.setting.case.nodes.values()]
        self.volume = max(step.setting.scales.typical("volume"), 1e-3 * float(sum(inflows)))

        stated = list(self._goals.stated())
        asked = list(self._goals.asked({}))
        is_contested = step.setting.follows_policy or self._is_contested([*stated, *asked])
        queries = self._needed_queries()
        if is_contested or queries:
            self._mark_caps()
            stated += self._balances.network.statements
            stated += self._restricted_plants(stated)
            for store in self._ruled_stores:
                stated += store.goals()
            stated += follow_plan(self._balances)
            stated += storing(self._balances)
            self._answer(queries, stated)
        if step.setting.follows_policy:
            self._allocate(under_policy(self._balances, [*stated, *asked]))
        elif is_contested:
            self._allocate([*stated, *asked])
        self._bind(is_contested)

    def _is_contested(self, statements: list[Statement]) -> bool:
        """Whether there is any choice to make. A store keeps to its own requirements unaided."""
        stores = {name for name, mover in self._movers.items() if mover.kind is Kind.STORE}
        follows_plan = self._step.setting.targets is not None
        for mover in self._movers.values():
            if mover.kind in (Kind.USER, Kind.CONVEYOR):
                return True
            if mover.kind is Kind.STORE:
                has_priority = has_refill_priority(mover.site.facility)
                if has_priority or (follows_plan and not mover.is_ruled):
                    return True
        if self._claimed_plants(statements):
            return True
        return bool(stores) and not all(
            isinstance(each, Goal) and each.owner in stores and each.rank.stage is Stage.REQUIREMENT
            for each in statements
        )

    @functools.cached_property
    def _ruled_stores(self) -> list[RuledStore]:
        stores = self._balances.of_kind(Kind.STORE)
        return [RuledStore(self._balances, store) for store in stores if store.is_ruled]

    @functools.cached_property
    def _plants(self) -> dict[Decision, Mover]:
        return {each.decision: each for each in self._movers.values() if each.kind is Kind.PLANT}

    def _needed_queries(self) -> list[tuple[Any, Traced]]:
        """A rule may ask, and then use only some of the answers."""
        if not self._step.queries:
            return []
        needed = {value.number for value in self._graph.needed()}
        return [pair for pair in self._step.queries.values() if pair[1].number in needed]

    def _mark_caps(self) -> None:
        rule_of = self._step.setting.rule_of
        for name, mover in self._movers.items():
            if mover.kind is not Kind.STORE:
                is_ruled = name in rule_of and "release" in mover.site.aims
                mover.decision.cap = (
                    Cause(RULE, rule_of[name].name) if is_ruled else Cause(CAPACITY, name)
                )

    def _claimed_plants(self, statements: list[Statement]) -> set[str]:
        """The nodes at which some claim is on the flow through a plant."""
        return {
            self._plants[decision].node
            for each in statements
            for form in (each.form, getattr(each, "unless", None) or Linear())
            for decision in form.terms
            if decision in self._plants
        }

    def _restricted_plants(self, statements: list[Statement]) -> list[Statement]:
        """At those nodes, each plant is a user of the outflow."""
        claimed = self._claimed_plants(statements)
        passing = {node: Linear.of(self._balances.outflows[node]) for node in sorted(claimed)}
        for decision, plant in self._plants.items():
            if plant.node in claimed:
                bound_by_appetite(plant)
                plant.kind = Kind.USER
                passing[plant.node] -= Linear.of(decision)
        return [Row(node=node, form=form) for node, form in passing.items()]

    def _answer(self, queries: list[tuple[Any, Traced]], stated: list[Statement]) -> None:
        networks = Queries(self._balances, self._goals, stated) if queries else None
        for query, answer in queries:
            network, supply = cast(Queries, networks).network(query, self.volume)
            results = self._add_program(network, [supply], _Results(self._graph))
            self._bindings[answer.number] = answer, results[supply]

    def _allocate(self, statements: list[Statement]) -> None:
        results = _Results(self._graph)
        for ruled in self._ruled_stores:
            if ruled.can_be_made_to_spill():
                statements += ruled.spill_unasked(results.__getitem__)
        statements += self._spare_water(statements)
        stores = self._balances.of_kind(Kind.STORE)
        releases = {store.name: self._release(store, statements) for store in stores}
        told = [each for each in self._movers.values() if each.kind in (Kind.USER, Kind.CONVEYOR)]
        needed = [mover.decision for mover in told]
        needed += [decision for release in releases.values() for decision in release.terms]
        needed += self._balances.outflows.values()
        self._add_program(Network(self._balances.network.inflows, statements), needed, results)
        for store in stores:
            self._tell(store, releases[store.name].at(results))
        for mover in told:
            self._tell(mover, self._offer(mover, results[mover.decision]))

    def _spare_water(self, statements: list[Statement]) -> list[Statement]:
        spare = SpareWater(self._balances)
        found: list[Statement] = list(spare.objectives())
        if users := spare.before_stores:
            unexplained = [
                attrs.evolve(each, is_explained=False) if isinstance(each, Goal) else each
                for each in statements
            ]
            network = spare.passing_network(unexplained)
            decisions = [user.decision for user in users]
            passing = self._add_program(network, decisions, _Results(self._graph))
            found += [spare.takes_what_passes(user, passing[user.decision]) for user in users]
        return found

    def _release(self, store: Mover, statements: list[Statement]) -> Linear:
        """A store is told its release, so that it keeps whatever a user above turns down."""
        release = self._balances.release_of(store)
        if not isinstance(release.constant, Traced):
            return release
        decision = Decision(store.node, -math.inf)  # the constant follows from the release itself
        statements.append(Row(node=store.node, form=release - Linear.of(decision), most=0.0))
        return Linear.of(decision)

    def _offer(self, mover: Mover, allocated: Values) -> Values:
        if mover.sign < 0:
            return allocated
        if mover.name in self._step.schedule.uphill:
            # Its water has yet to come down the river, but the allocation says that it will.
            return np.where(self._runs_dry, np.fmin(allocated, mover.turn.water), allocated)
        if mover.kind is Kind.USER and not mover.takes_its_offer:
            # One that has all it could want is shown the river, since its hook may look at that.
            unreserved = np.fmax(mover.turn.water - mover.site.reserved, allocated)
            allocated = np.where(allocated >= mover.decision.upper, unreserved, allocated)
        return np.fmin(allocated, mover.turn.water)

    @functools.cached_property
    def _runs_dry(self) -> Traced:
        return self._graph.leaf("pending", "runs dry", None)

    def _tell(self, mover: Mover, volume: Values) -> None:
        told = cast(Traced, mover.told)
        self._bindings[told.number] = told, volume

    def _add_program(self, network: Network, needed: list[Decision], results: _Results) -> _Results:
        from basinkit.simulation.allocation.packing import Linked  # numba is slow to import

        ahead = LookAhead(network, self._future, results.__getitem__)
        self.skips_steps |= ahead.horizons.stride > 1
        program = Program(ahead.statements(), self._graph, needed)
        wanted = [*needed, *results]
        outputs = {each: results[each] for each in wanted if each in program.variables}
        causes = record_causes(program, self._graph) if self._explain else {}
        self.programs.append(Linked(program, outputs, causes))
        return results

    def _future(self, stride: int) -> Future:
        if stride not in self._futures:
            self._futures[stride] = self._new_future(stride)
        return self._futures[stride]

    def _new_future(self, stride: int) -> Future:
        step = self._step
        held = set(self._balances.lineariser.known)
        for turn in step.turns.values():
            held.update(each.number for each in (turn.water, turn.at_node) if each.arguments)
        held.update(state.number for site in step.sites.values() for state in site.states)
        held.update(each.moved.number for each in self._movers.values() if each.moved.arguments)
        inflows = {inflow.number for inflow in step.inflows.values()}
        # A plan has looked ahead already, and with foresight, for as long as its inflows come.
        is_needed = 1.0 if step.setting.targets is None else 1.0 - step.is_as_planned()
        return Future(self._graph, step.setting.scales.time, held, inflows, is_needed, stride)

    def _bind(self, is_contested: bool) -> None:
        """A placeholder that the allocation has no say in stands for the water that is there."""
        for _, answer in self._step.queries.values():
            self._bindings.setdefault(answer.number, (answer, 0.0))
        for name, turn in self._step.turns.items():
            mover = self._movers.get(name)
            allocation = self._step.sites[name].allocation
            if mover is not None and mover.kind is Kind.STORE and not is_contested:
                self._tell(mover, _by_its_rule(mover))
            if allocation is not None:
                self._bindings.setdefault(allocation.number, (allocation, 0.0))
            if turn.offer is not turn.water:
                self._bindings.setdefault(turn.offer.number, (turn.offer, turn.water))
        for placeholder, value in self._bindings.values():
            self._graph.bind(placeholder, value)
        if "_runs_dry" in vars(self):
            self._guard_pumps()

    def _guard_pumps(self) -> None:
        """If a facility above strays from the allocation, pumps lift only what is there already."""
        recorded = self._graph.recorded
        sources = dict.fromkeys(self._movers[name].node for name in self._step.schedule.uphill)
        least: Values = math.inf
        for node in sources:
            least = np.fmin(least, recorded["left", node])
        unguarded = substituted(least, self._runs_dry, 0.0)
        self._graph.bind(self._runs_dry, unguarded < -1e-11 * self.volume)


def _by_its_rule(store: Mover) -> Values:
    release, ceiling = aims_of(store)
    if "storage" not in store.site.aims:
        return release
    return store.site.would_release(store.turn.water, release, ceiling)
