"""Calling the hooks of one case's facilities."""

import inspect
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any
from weakref import WeakKeyDictionary

import pluggy

from basinkit.errors import BasinkitError, PluginError
from basinkit.fields.timeline import Timeline
from basinkit.plugin.facility import Facility
from basinkit.plugin.hook_errors import explained, failure, is_explained, place_of_definition
from basinkit.plugin.hookspecs import PROJECT, FacilityHooks
from basinkit.plugin.protocols import Site
from basinkit.plugin.rule import Rule

_INSTEAD_OF_RETURNING = {
    "add_variables": "`site.variable`, `site.stock` or `site.define`",
    "add_flows": "`site.withdraw`, `site.supply` or `site.pass_through`",
    "add_constraints": "`site.require`",
    "add_objective_terms": "`site.earn` or `site.pay`",
    "guess_start": "`site.set`",
    "operate": "`site.set`",
    "request": "`site.ask` or `site.reserve`",
    "simulate": "`site.set`",
    "add_goals": "`site.want` or `site.require`",
    "settle": "`site.set` or `site.measure`",
    "decide": "`site.set_aim`",
}
_HOOK_METHODS: WeakKeyDictionary[type, list[tuple[str, str]]] = WeakKeyDictionary()


class HookCaller:
    """Calls the hooks of one facility at a time.

    pluggy finds and checks them. It does not call them, because each needs its own site.
    """

    def __init__(self, facilities: Iterable[Facility]) -> None:
        self._methods: dict[tuple[str, str], list[Callable[..., object]]] = defaultdict(list)
        for facility in facilities:
            for hook, method in _hook_methods(facility):
                self._methods[hook, facility.name].append(getattr(facility, method))

    def implements(self, facility: str, hook: str) -> bool:
        return (hook, facility) in self._methods

    def call(self, hook: str, site: Site, is_lost: Callable[[Any], bool] | None = None) -> None:
        """Run a hook of the site's facility, and turn any failure into a `PluginError`.

        `is_lost` says whether something that the hook returns was meant to count.
        """
        facility = site.facility
        for method in self._methods.get((hook, facility.name), ()):
            try:
                returned = method(site)
            except Exception as error:
                if is_explained(error):
                    raise
                raise explained(facility, hook, error) from error
            if returned is not None and is_lost is not None and is_lost(returned):
                raise lost_return(facility, hook, method)


def _hook_methods(facility: Facility) -> list[tuple[str, str]]:
    """Each hook with the name of a method for it. Several for one hook are in pluggy's order."""
    cls = type(facility)
    if cls not in _HOOK_METHODS:  # pluggy takes milliseconds over each facility
        manager = pluggy.PluginManager(PROJECT)
        manager.add_hookspecs(FacilityHooks)
        manager.register(facility)
        manager.check_pending()
        names = {getattr(facility, name): name for name, _ in inspect.getmembers(cls, _is_hook)}
        _HOOK_METHODS[cls] = [
            (hook, names[implementation.function])
            for hook, caller in vars(manager.hook).items()
            for implementation in reversed(caller.get_hookimpls())
        ]
    return _HOOK_METHODS[cls]


def _is_hook(member: object) -> bool:
    return hasattr(member, f"{PROJECT}_impl")


def lost_return(part: Facility | Rule, hook: str, method: object) -> PluginError:
    cause = f"it returns something, which would be ignored; use {_INSTEAD_OF_RETURNING[hook]}"
    return failure(part, hook, cause, place_of_definition(method))


def contradictions(
    part: Facility | Rule, time: Timeline, others: Mapping[str, Facility]
) -> list[tuple[str, str]]:
    """The field and the cause of each fault that a facility's or a rule's `check` finds."""
    try:
        return [(field, cause) for field, cause in part.check(time, others) or ()]
    except BasinkitError:
        raise
    except Exception as error:
        raise explained(part, "check", error) from error


def governed_by(rule: Rule) -> tuple[str, ...]:
    """What a rule's `governs` gives, which must be names."""
    try:
        names: object = rule.governs()
    except Exception as error:
        raise explained(rule, "governs", error) from error
    if isinstance(names, str) or not isinstance(names, Iterable):
        cause = "it must return a tuple of names, such as `(self.reservoir,)`"
        raise failure(rule, "governs", cause, place_of_definition(rule.governs))
    return tuple(names)
