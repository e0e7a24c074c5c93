"""Everything that the author of a facility type or an operating rule needs."""

from basinkit.case.curves import Curve, positive_part
from basinkit.case.facility import Facility
from basinkit.case.fields import (
    choice,
    curve,
    flag,
    node,
    quantity,
    reference,
    series,
    size,
    tables,
    text,
    whole,
)
from basinkit.case.rule import Rule
from basinkit.case.sizes import Size
from basinkit.case.timeline import Timeline
from basinkit.case.units import MWH_PER_MCM_METRE, Series
from basinkit.plugin.hooks import hookimpl
from basinkit.plugin.protocols import FloodStorage, PowerSource, Site, Values, WaterLevel
from basinkit.plugin.stepping import Step, Store, Turbine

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
    "size",
    "tables",
    "text",
    "whole",
]
