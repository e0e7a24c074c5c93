"""Limits on how fast a flow may change from one step to the next."""

import numpy as np

from basinkit.plugin import Series, Site, Values


def limit_flow_changes(
    site: Site, volume: Values, rise: tuple[str, Series], fall: tuple[str, Series], cyclic: bool
) -> None:
    """`rise` and `fall` are each a limit's name and its values, in m3/s for each step."""
    flow = site.time.flow(volume)
    change = (flow - flow[..., site.time.previous]) * site.built
    follows_another = (np.arange(len(site.time)) > 0) | cyclic
    for (name, most), moved in ((rise, change), (fall, -change)):
        site.require(name, "flow/step", moved, at_most=most, where=follows_another)
