"""Pumped-storage hydropower."""

from basinkit.plugin import Facility, Rule, hookimpl
from basinkit_pumped_storage.plant import PumpedStorage
from basinkit_pumped_storage.thresholds import PriceThresholds


@hookimpl
def facility_types() -> list[type[Facility]]:
    return [PumpedStorage]


@hookimpl
def operating_rules() -> list[type[Rule]]:
    return [PriceThresholds]
