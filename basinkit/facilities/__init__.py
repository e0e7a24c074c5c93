"""The built-in facility types. They come in by the same hook as any plugin's."""

from basinkit.facilities.demand import Demand
from basinkit.facilities.flood_region import FloodRegion
from basinkit.facilities.hydropower import Hydropower
from basinkit.facilities.instream import Instream
from basinkit.facilities.irrigation import Irrigation
from basinkit.facilities.reservoir import Reservoir
from basinkit.plugin import Facility, hookimpl

__all__ = ["Demand", "FloodRegion", "Hydropower", "Instream", "Irrigation", "Reservoir"]


@hookimpl
def facility_types() -> list[type[Facility]]:
    return [Demand, FloodRegion, Hydropower, Instream, Irrigation, Reservoir]
