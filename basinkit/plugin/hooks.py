"""The hook specifications."""

from collections.abc import Iterable

import pluggy

from basinkit.case.facility import Facility
from basinkit.plugin.protocols import Site

PROJECT = "basinkit"
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


class PluginHooks:
    """For the module that a distribution names in the entry-point group `basinkit`."""

    @hookspec
    def facility_types(self) -> Iterable[type[Facility]]:
        """The facility types that this module offers."""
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
        """Require limits."""

    @hookspec
    def add_objective_terms(self, site: Site) -> None:
        """Earn and pay."""


PHASES = ("add_variables", "add_flows", "add_constraints", "add_objective_terms")
