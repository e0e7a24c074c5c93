"""The built-in facility types and rules. They come in by the same hook as any plugin's."""

from basinkit.facilities import tiers, zones
from basinkit.facilities.crop import Crop
from basinkit.facilities.demand import Demand
from basinkit.facilities.flood_region import FloodRegion
from basinkit.facilities.flood_risk import FloodRisk
from basinkit.facilities.flow_limit import FlowLimit
from basinkit.facilities.hands_off import HandsOff
from basinkit.facilities.hydropower import Hydropower
from basinkit.facilities.instream import Instream
from basinkit.facilities.irrigation import Irrigation
from basinkit.facilities.licence import Licence
from basinkit.facilities.power_system import PowerSystem
from basinkit.facilities.reservoir import Reservoir
from basinkit.facilities.rules.balancing import Balancing
from basinkit.facilities.rules.control import Control
from basinkit.facilities.rules.peaking import Peaking
from basinkit.facilities.rules.release import FinalStorage, GuideCurve, SpecifiedRelease, Standard
from basinkit.facilities.rules.restrictions import Restrictions
from basinkit.facilities.signal import Signal
from basinkit.facilities.signal_gauge import Gauge
from basinkit.facilities.split import Split
from basinkit.facilities.transfers import Canal, Export, Import
from basinkit.plugin import Facility, Rule, hookimpl

__all__ = [
    "Canal",
    "Crop",
    "Demand",
    "Export",
    "FloodRegion",
    "FloodRisk",
    "Hydropower",
    "Import",
    "Instream",
    "Irrigation",
    "Licence",
    "PowerSystem",
    "Reservoir",
]


@hookimpl
def facility_types() -> list[type[Facility]]:
    return [
        tiers.Canal,
        Crop,
        tiers.Demand,
        tiers.Export,
        FloodRegion,
        FloodRisk,
        FlowLimit,
        Gauge,
        HandsOff,
        Hydropower,
        tiers.Import,
        Instream,
        Irrigation,
        Licence,
        PowerSystem,
        zones.Reservoir,
        Signal,
        Split,
    ]


@hookimpl
def operating_rules() -> list[type[Rule]]:
    return [
        Standard,
        FinalStorage,
        SpecifiedRelease,
        GuideCurve,
        Balancing,
        Peaking,
        Restrictions,
        Control,
    ]
