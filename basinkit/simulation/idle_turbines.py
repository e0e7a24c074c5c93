"""A note for a power reservoir that spills water which its turbines could have used earlier."""

import math
from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from basinkit.plugin import Step, Store, Turbine
from basinkit.simulation.postprocess import TOLERANCE, Run, RunSite
from basinkit.simulation.sites import unruled_stores

_NOTABLE = 0.01  # of the water that the turbines could have had


def idle_turbine_notes(run: Run) -> Iterator[str]:
    """Only for stores that release on demand, and so let no water go for power."""
    setting = run.setting
    if setting.follows_policy or setting.targets is not None:
        return
    wasteful = [
        name for name in unruled_stores(setting.case) if _wastes_water(run, run.sites[name])
    ]
    if wasteful:
        yield (
            "with no rule, no water is let go for power, so these spill what their turbines had "
            f"room for earlier: {', '.join(wasteful)}; `basinkit policy` finds how to run them"
        )


def _wastes_water(run: Run, site: RunSite) -> bool:
    node = site.facility.at
    plants = [
        each
        for each in run.sites.values()
        if each.facility.at == node and issubclass(type(each.facility), Turbine)
    ]
    stock = site.volume_stock
    if not plants or stock is None:
        return False
    lowest, highest = cast(Store, site.facility).live_range(cast(Step, site))
    storage = site[stock]
    passed = sum(sum(each.passing) for each in plants)
    used = passed + sum(each.withdrawn for each in plants)
    is_full = storage >= highest - TOLERANCE * run.setting.scales.typical("volume")
    spilt = np.maximum(run.outflows[node] - passed - site.reserved, 0) * is_full
    room = sum(map(_most_flow, plants)) - used
    has_room = room > TOLERANCE * (room + used)
    # A spell is some steps with room in the turbines, and the steps with none that follow them.
    spell = np.cumsum(has_room & ~np.roll(has_room, 1))
    could_use = np.minimum(np.bincount(spell, room * has_room), np.max(highest - lowest))
    wasted = np.minimum(could_use, np.bincount(spell, spilt * ~has_room)).sum()
    return bool(wasted > _NOTABLE * (wasted + np.sum(used)))


def _most_flow(plant: RunSite) -> Any:
    turbine = cast(Turbine, plant.facility)
    return np.nan_to_num(turbine.flow_for(cast(Step, plant), math.inf), posinf=1e12)
