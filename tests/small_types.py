"""Third-party facility types that several test files use."""

import attrs
import numpy as np
from helpers import river

from basinkit.plugin import Facility, hookimpl, size


@attrs.frozen
class Intake(Facility):
    """It withdraws a flow, and has no hook to say how much in a simulation."""

    type_name = "intake"

    @hookimpl
    def add_variables(self, site):
        site.variable("flow", "volume/step")

    @hookimpl
    def add_flows(self, site):
        site.withdraw(site["flow"])


@attrs.frozen
class Spring(Facility):
    """It supplies any flow, at no cost."""

    type_name = "spring"

    @hookimpl
    def add_flows(self, site):
        site.supply(site.variable("flow", "volume/step"))


@attrs.frozen
class Fair(Facility):
    """Two stalls that need nothing of each other. Each unit of either earns 1."""

    type_name = "fair"
    left = size("volume", "One", default=None)
    right = size("volume", "The other", default=None)

    @hookimpl
    def add_objective_terms(self, site):
        site.earn("takings", site.size("left") + site.size("right"))


def fair(left, right, **keys):
    sizes = {
        "left": {"max": 5, "fixed_cost": left},
        "right": {"max": 7, "min": 7, "fixed_cost": right},
    }
    return river([1], fair={"type": Fair, **sizes, **keys})


def made(base=Facility, fields=None, **hooks):
    """A type whose hooks are these functions of the site. They replace those of `base`."""
    methods = {hook: hookimpl(_as_method(function)) for hook, function in hooks.items()}
    members = {"type_name": "made", "__module__": __name__, **(fields or {}), **methods}
    return attrs.frozen(type("Made", (base,), members))


def seller(dimension="volume/step", fields=None, **hooks):
    """It sells up to 4 in each step, at a price of 1, but for the hooks that are given."""
    usual = {
        "add_variables": lambda site: site.variable("sold", dimension, upper=4),
        "add_flows": lambda site: site.withdraw(site["sold"]),
        "add_objective_terms": lambda site: site.earn("sales", site["sold"]),
        "simulate": lambda site: site.set("sold", np.fmin(site.outflow, 4)),
    }
    return made(fields=fields, **(usual | hooks))


def _as_method(function):
    return lambda self, site: function(site)
