"""The hook specifications."""

from collections.abc import Iterable

import pluggy

from basinkit.plugin.facility import Facility
from basinkit.plugin.protocols import Site
from basinkit.plugin.rule import Rule
from basinkit.plugin.simulation_protocols import Step

PROJECT = "basinkit"
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


class PluginHooks:
    """For the module that a distribution names in the entry-point group `basinkit`."""

    @hookspec
    def facility_types(self) -> Iterable[type[Facility]]:
        """The facility types that this module offers."""
        return ()

    @hookspec
    def operating_rules(self) -> Iterable[type[Rule]]:
        """The operating rules that this module offers."""
        return ()


class FacilityHooks:
    """For facilities. Every facility finishes one phase before any begins the next."""

    @hookspec
    def add_variables(self, site: Site) -> None:
        """Declare variables and stocks."""

    @hookspec
    def add_flows(self, site: Site) -> None:
        """Withdraw, supply or pass water, and define what follows from it."""

    @hookspec
    def add_constraints(self, site: Site) -> None:
        """Add the facility's constraints, with `site.require`."""

    @hookspec
    def add_objective_terms(self, site: Site) -> None:
        """Book its benefits and costs, with `site.earn` and `site.pay`."""

    @hookspec
    def guess_start(self, site: Site) -> None:
        """Optional: `site.set` starting values for the search. Every stock is full so far."""

    @hookspec
    def operate(self, site: Site) -> None:
        """Optional: `site.set` each step's variables to make good use of the water on offer.

        That water is `site.outflow`: what leaves the node if this facility takes none. The values
        are numbers, in arrays whose last axis is the step.
        """

    @hookspec
    def request(self, site: Step) -> None:
        """Optional, in a simulation: `site.ask` for water, so that reservoirs release it."""

    @hookspec
    def simulate(self, site: Step) -> None:
        """In a simulation: `site.set` one step's variables and stocks, from the water on offer.

        Without this hook, `operate` is used.
        """

    @hookspec
    def add_goals(self, site: Step) -> None:
        """Optional, in a simulation: tell the allocation what must hold, and what is wanted.

        Values that are linear in the step's flows and storages can be given to `site.require`,
        `site.require_unless` and `site.want`, and money to `site.earn` and `site.pay`.
        """

    @hookspec
    def settle(self, site: Step) -> None:
        """Optional, after a simulation: `site.set` what needs the whole run and moves no water."""


PHASES = ("add_variables", "add_flows", "add_constraints", "add_objective_terms")
