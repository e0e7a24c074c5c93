"""A case over some of its years."""

from typing import Any

import attrs
import numpy as np

from basinkit.case.case import Case
from basinkit.case.network import Node
from basinkit.fields.declarations import declared_fields
from basinkit.fields.timeline import Axis, Timeline
from basinkit.fields.units import Periods


def window(case: Case, first_year: int, years: int) -> Case:
    """The case cut down to `years` years from `first_year`, which counts from 0.

    What held at the horizon's ends, such as an initial storage, now holds at the window's.
    """
    time = case.time
    axis = time.axis
    steps = slice(*np.searchsorted(time.year, [first_year, first_year + years]))
    start, stop = np.searchsorted(axis.year, [first_year, first_year + years])
    shorter = Axis(
        periods=Periods(*(hours[start:stop] for hours in axis.periods)),
        year=axis.year[start:stop] - first_year,
        year_shares=axis.year_shares[first_year : first_year + years],
        edges=None if axis.edges is None else axis.edges[start : stop + 1],
        steps_per_year=axis.steps_per_year,
        spans=axis.spans[first_year : first_year + years],
        stated_cyclic=axis.stated_cyclic,
        cyclic=axis.cyclic,
        goes_on=axis.goes_on,
    )

    def cut(part: Any) -> Any:
        """With each series cut, those of its own tables too."""
        if isinstance(part, np.ndarray):
            return part[steps]
        if isinstance(part, tuple):
            return tuple(map(cut, part)) if type(part) is tuple else part
        if not (isinstance(part, Node) or (attrs.has(type(part)) and declared_fields(type(part)))):
            return part
        fields = attrs.asdict(part, recurse=False)
        return attrs.evolve(part, **{key: cut(value) for key, value in fields.items()})

    return attrs.evolve(
        case,
        time=Timeline(shorter, time.hours[steps], time.host[steps] - start, time.event[steps]),
        nodes={name: cut(node) for name, node in case.nodes.items()},
        facilities={name: cut(facility) for name, facility in case.facilities.items()},
        rules={name: cut(rule) for name, rule in case.rules.items()},
    )
