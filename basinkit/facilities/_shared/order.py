"""The order that tiers and zones must be in, if each is to be used up before the next."""

import itertools
from collections.abc import Iterator, Sequence

from basinkit.plugin import Timeline


def order_faults(
    parts: Sequence[object], field: str, time: Timeline, rising: bool
) -> Iterator[str]:
    """A cause for each part whose price or priority would put it before the one before."""
    values = [getattr(part, field) for part in parts]
    side = "lower" if rising else "higher"
    for number, (earlier, later) in enumerate(itertools.pairwise(values), 2):
        crossed = later < earlier if rising else later > earlier
        if crossed is True:
            yield f"number {number} comes before the one before it by its {field}"
        elif crossed is not False and crossed.any():
            yield (
                f"number {number} has a {side} {field} than the one before in "
                f"{time.name_steps(crossed)}, and so would be used first"
            )
