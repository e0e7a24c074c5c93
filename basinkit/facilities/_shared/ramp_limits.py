"""Limits on how fast a flow may change from one step to the next."""

import numpy as np

from basinkit.plugin import Series, Site, Values


def limit_flow_changes(
    site: Site, volume: Values, rise: tuple[str, Series], fall: tuple[str, Series]
) -> None:
    """Limit the change in a flow, which is given as the `volume` of each step in MCM.

    `rise` and `fall` are each a limit's name and its values, in m3/s for each step.
    """
    time = site.time
    flow = time.flow(volume)
    rise_name, max_rise = rise
    fall_name, max_fall = fall

    def limit_change_from(earlier: Values, where: Values) -> None:
        change = (flow - flow[..., earlier]) * site.built
        site.require(rise_name, "flow/step", change, at_most=max_rise, where=where)
        site.require(fall_name, "flow/step", -change, at_most=max_fall, where=where)

    has_previous = (np.arange(len(time)) > 0) | time.cyclic
    limit_change_from(time.previous, where=has_previous)
    repeated = time.repeats > 1
    if repeated.any():  # such a year also follows on from its own end
        year_end = np.searchsorted(time.year, time.year, side="right") - 1
        limit_change_from(year_end, where=time.starts_year & repeated)


def volume_range(
    site: Site, earlier: Values, max_rise: Series, max_fall: Series
) -> tuple[Values, Values]:
    """In a simulation, the least and most MCM of a step that follows a flow of `earlier` m3/s."""
    first = np.arange(len(site.time)) == 0  # it has no step before, and so no limit
    least = site.time.volume(earlier - np.where(first, np.inf, max_fall))
    most = site.time.volume(earlier + np.where(first, np.inf, max_rise))
    return np.fmax(least, 0), most
