"""Calling the hooks of one case's facilities."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any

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


class HookCaller:
    """Calls the hooks of one facility at a time.

    pluggy finds and checks them. It does not call them, because each needs its own site.
    """

    def __init__(self, facilities: Iterable[Facility]) -> None:
        manager = pluggy.PluginManager(PROJECT)
        manager.add_hookspecs(FacilityHooks)
        for facility in facilities:
            manager.register(facility, facility.name)
        manager.check_pending()
        self._methods: dict[tuple[str, str], list[Callable[..., object]]] = defaultdict(list)
        for hook, caller in vars(manager.hook).items():
            # A facility may have several methods for one hook. They run in pluggy's own order.
            for implementation in reversed(caller.get_hookimpls()):
                self._methods[hook, implementation.plugin_name].append(implementation.function)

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
