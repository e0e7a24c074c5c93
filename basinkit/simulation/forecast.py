"""`Step.forecast`: the water that each facility would be offered, given some releases.

Rules call it many times in a step, so it is a plain pass down the river in which every user takes
what it asks for. It allows for a reach's loss, but not for its delay.
"""

from collections.abc import Callable, Mapping
from typing import cast

import numpy as np

from basinkit.plugin import Step, Turbine, Values
from basinkit.simulation.jit.tracing import Traced
from basinkit.simulation.step_state import StepState


def forecast(
    step: StepState, releases: Mapping[str, Callable[[Values], Values]]
) -> dict[str, Values]:
    schedule = step.schedule
    water = dict(step.river.water)
    offers: dict[str, Values] = {name: turn.water for name, turn in step.turns.items()}
    for node, turns in schedule.turns.items():
        if node in step.river.outflows:
            continue
        for name in turns.early:
            offers.setdefault(name, np.fmax(water[node] - step.reserved(node), 0))
        for name in turns.stores:
            offers[name] = water[node]
            if name in releases:
                water[node] = releases[name](water[node])
        water[node] = water[node] - step.river.pumped.get(node, 0.0)
        for name in turns.takers:
            offers[name] = np.fmax(water[node] - step.reserved(node), 0)
            if schedule.reaches[name] and isinstance(step.sites[name].facility, Turbine):
                asked = step.sites[name].requested()[0]
                spare = np.fmax(offers[name] - _bypassed_need(step, name, water), asked)
                offers[name] = np.fmin(offers[name], spare)
            taken = np.fmin(offers[name], _would_take(step, name))
            water[node] = water[node] - taken
            for end, share in schedule.returns[name].items():
                water[end] = water[end] + share * taken
        leaving = np.fmax(water[node], 0)
        for name in turns.passers + schedule.bystanders:
            if step.sites[name].facility.at == node:
                offers[name] = leaving
        if node in step.reaches:
            reach = step.reaches[node]
            water[reach.to] = water[reach.to] + reach.surviving(leaving)
    return offers


def _bypassed_need(step: StepState, tunnel: str, water: Mapping[str, Values]) -> Values:
    """What the users between a tunnel's two ends need from its intake."""
    schedule = step.schedule
    river = schedule.below(step.sites[tunnel].facility.at)
    ends = [river.index(end) for end in schedule.reaches[tunnel] if end in river]
    need: Values = 0.0
    for node in reversed(river[: min(ends, default=len(river))]):
        asked = [step.sites[name].requested()[0] for name in schedule.turns[node].takers]
        if any(isinstance(volume, Traced) for volume in (need, *asked, step.reserved(node))):
            need = np.fmax(np.fmax(need, step.reserved(node)) + sum(asked) - water[node], 0.0)
    return need


def _would_take(step: StepState, name: str) -> Values:
    """All that a tunnel can, what a canal's end lacks, or else what is asked for."""
    schedule = step.schedule
    site = step.sites[name]
    if schedule.reaches[name] and isinstance(site.facility, Turbine):
        return site.facility.flow_for(cast(Step, site), np.inf)
    volume = site.requested()[0]
    if name in schedule.conveyors:
        river = schedule.below(site.facility.at)
        for end, share in schedule.returns[name].items():
            if end not in river and np.all(share > 0):
                volume = np.fmax(volume, site.lacking(end) / share)
    return volume
