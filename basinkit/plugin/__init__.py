"""Everything that the author of a facility type or an operating rule needs.

A type subclasses `Facility`, declares its fields with the field helpers, and adds to the model
through a `Site` in methods marked `@hookimpl`. A rule subclasses `Rule`. docs/plugins.md is the
guide to both.

The field helpers (`quantity`, `series`, `size` and the rest) are defined in `basinkit.fields`,
as are `Curve`, `Size`, `Timeline` and `positive_part`. Import them from here, since only this
path is public. `quantity` explains how dimensions are written, and lists the internal units.

Attributes:
    MWH_PER_MCM_METRE: The energy of one MCM of water that falls one metre, 2.725 MWh.
    Series: The type of a NumPy array of floats with an entry for each step. It is not pandas'.
    Values: The type of what a site deals in: an entry for each step or one for all, either
        numbers or the model's expressions.
    hookimpl: The decorator that marks a method, or a function of a module, as a hook.
"""

from basinkit._util.arrays import Floats as Series
from basinkit.fields.curves import Curve, positive_part
from basinkit.fields.declarations import (
    choice,
    curve,
    flag,
    node,
    quantity,
    reference,
    series,
    series_list,
    size,
    tables,
    text,
    whole,
)
from basinkit.fields.sizes import Size
from basinkit.fields.timeline import Timeline
from basinkit.fields.units import MWH_PER_MCM_METRE
from basinkit.plugin.facility import Facility
from basinkit.plugin.hookspecs import hookimpl
from basinkit.plugin.protocols import FloodStorage, PowerSource, Site, Values, WaterLevel
from basinkit.plugin.rule import Rule
from basinkit.plugin.simulation_protocols import Step, Store, Turbine

__all__ = [
    "MWH_PER_MCM_METRE",
    "Curve",
    "Facility",
    "FloodStorage",
    "PowerSource",
    "Rule",
    "Series",
    "Site",
    "Size",
    "Step",
    "Store",
    "Timeline",
    "Turbine",
    "Values",
    "WaterLevel",
    "choice",
    "curve",
    "flag",
    "hookimpl",
    "node",
    "positive_part",
    "quantity",
    "reference",
    "series",
    "series_list",
    "size",
    "tables",
    "text",
    "whole",
]
