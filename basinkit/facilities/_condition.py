"""The flows of other facilities, for the types that set conditions on them."""

from collections.abc import Iterator, Mapping, Sequence

import attrs

from basinkit.facilities.demand import Demand
from basinkit.facilities.flood_region import FloodRegion
from basinkit.facilities.flood_risk import FloodRisk
from basinkit.facilities.hydropower import Hydropower
from basinkit.facilities.instream import Instream
from basinkit.facilities.power_system import PowerSystem
from basinkit.facilities.transfers import Transfer
from basinkit.plugin import Facility, Series, Site, Store, Values


@attrs.frozen(slots=False)
class Condition(Facility):
    """A facility that moves no water, and limits the flows of others."""

    _gives_way_to_plugins = True


def flow_of(site: Site) -> Values:
    """A facility's flow, in MCM. Read it from `add_constraints` on."""
    facility = site.facility
    if isinstance(facility, Instream):
        return site.outflow_of(facility.at)
    if isinstance(facility, Demand | Transfer | Hydropower):
        return site["flow"]
    if isinstance(facility, Store):
        return _release(site)
    withdrawn = site.withdrawn
    if isinstance(withdrawn, int):  # the sum of no withdrawals
        raise LookupError(f"{facility.name!r} withdraws no water, and so has no flow to count")
    return withdrawn


def _release(site: Site) -> Values:
    """Until a simulation's step is over, a store's own `outflow` is the water on offer to it."""
    outflow = site.outflow_of(site.facility.at)
    return site.release if site.outflow is outflow else site.release - site.outflow + outflow


def total_flow(site: Site, names: Sequence[str], factors: Sequence[Series] = ()) -> Values:
    """The sum of some facilities' flows, each times its factor if there are any."""
    flows = [flow_of(site.of(name)) for name in names]
    if factors:
        flows = [factor * flow for factor, flow in zip(factors, flows, strict=True)]
    return sum(flows[1:], flows[0])


def flow_faults(
    field: str, names: Sequence[str], others: Mapping[str, Facility]
) -> Iterator[tuple[str, str]]:
    """A fault if a field names no facility, and one for each that has no flow."""
    if not names:
        yield field, "must name at least one facility"
    for name in names:
        other = others.get(name)
        if isinstance(other, Condition | FloodRegion | FloodRisk | PowerSystem):
            yield field, f"{name!r} is a {other.type_name}, which has no flow"


def count_faults(
    field: str, weights: Sequence[Series], names: Sequence[str]
) -> Iterator[tuple[str, str]]:
    """A fault unless there is a weight for each of the names."""
    if len(weights) != len(names):
        yield field, f"has {len(weights)} entries; expected one for each of {', '.join(names)}"
