"""A model as junctions and the arcs between them, and how it is made as small as it can be."""

from collections.abc import Collection

import attrs
import numpy as np

from basinkit.importers.pywr.draft import Table
from basinkit.importers.pywr.values import Term, Value, is_always


@attrs.define(eq=False)
class Junction:
    """A place where water must balance. It becomes a node."""

    label: str  # the Pywr node that it is at
    into: list["Arc"] = attrs.Factory(list)
    out: list["Arc"] = attrs.Factory(list)
    store: Table | None = None
    merged: list[str] = attrs.Factory(list)  # the links that have become part of it


@attrs.define(eq=False)
class Arc:
    """A flow. A supply has no source, a sink has no target, and a plain edge has no name.

    Attributes:
        first: For a river gauge, the flow that has a cost of its own, and that cost.
    """

    source: Junction | None
    target: Junction | None
    name: str = ""
    comment: str = ""
    least: Value = attrs.Factory(lambda: np.zeros(1))
    most: Value = attrs.Factory(lambda: np.full(1, np.inf))
    cost: Value = attrs.Factory(lambda: np.zeros(1))
    loss: float = 0.0
    first: tuple[Value, Value] | None = None

    def __attrs_post_init__(self) -> None:
        if self.source:
            self.source.out.append(self)
        if self.target:
            self.target.into.append(self)

    @property
    def is_open(self) -> bool:
        """Whether any flow can pass, and all of it arrives."""
        return is_always(self.most, np.inf) and not self.loss

    @property
    def is_free(self) -> bool:
        return (
            self.is_open and is_always(self.least, 0) and is_always(self.cost, 0) and not self.first
        )

    @property
    def draws_water(self) -> bool:
        """Whether water may have to pass, or earns by it."""
        is_dynamic = isinstance(self.cost, Term) or not is_always(self.least, 0)
        return is_dynamic or bool(np.any(self.cost < 0))  # type: ignore[operator]


def simplified(junctions: list[Junction], watched: Collection[str]) -> list[Junction]:
    """Join the ends of each free arc that is the only way out of one, or into the other."""
    gone: set[Junction] = set()
    arcs = [arc for junction in junctions for arc in junction.out]
    for arc in sorted(arcs, key=lambda arc: bool(arc.name)):
        source, target = arc.source, arc.target
        if not (source and target and arc.is_free) or arc.name in watched:
            continue
        is_only_exit = len(source.out) == 1 and not source.store
        is_only_entry = len(target.into) == 1 and not target.store
        comes_back = any(other.target is source for other in target.out)
        if (is_only_exit or is_only_entry) and not comes_back:
            source.out.remove(arc)
            target.into.remove(arc)
            source.merged += filter(None, [arc.name])
            _join(source, target)
            gone.add(target)
    return [junction for junction in junctions if junction not in gone]


def _join(kept: Junction, other: Junction) -> None:
    for arc in other.into:
        arc.target = kept
    for arc in other.out:
        arc.source = kept
    kept.into += other.into
    kept.out += other.out
    kept.merged += other.merged
    if other.store:
        kept.store, kept.label = other.store, other.label


def rivers(junctions: list[Junction]) -> dict[Junction, Arc]:
    """For each junction that can have one, the open arc that is its river. They make no loop."""
    chosen: dict[Junction, Arc] = {}
    open_arcs = [arc for junction in junctions for arc in junction.out if arc.is_open]
    for arc in sorted(open_arcs, key=lambda arc: (not arc.first, arc.draws_water)):
        below = arc.target
        while below is not arc.source and below in chosen:
            below = chosen[below].target
        if arc.source and arc.source not in chosen and below is not arc.source:
            chosen[arc.source] = arc
    return chosen
