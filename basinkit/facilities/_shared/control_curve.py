"""Control curves: a storage for each step, which is given as a volume or as a share."""

import itertools
from collections.abc import Iterator, Sequence

import attrs

from basinkit.plugin import Series, Timeline, Values, series


@attrs.frozen
class ControlCurve:
    storage: Series | None = series("volume", "Its curve, as a volume", default=None)
    share: Series | None = series(
        "1", "The same, as a share of the capacity", default=None, at_most=1
    )

    def volume(self, capacity: Values) -> Values:
        return self.storage if self.share is None else self.share * capacity


def curve_faults(curves: Sequence[ControlCurve], time: Timeline, rising: bool) -> Iterator[str]:
    """A cause for each curve that is not given in just one way, or is out of order."""
    unclear = [
        number
        for number, curve in enumerate(curves, 1)
        if (curve.storage is None) == (curve.share is None)
    ]
    for number in unclear:
        yield f"number {number} needs either a storage or a share"
    if unclear:
        return
    if len({curve.share is None for curve in curves}) > 1:
        yield "must all have a storage, or all have a share"
        return
    volumes = [curve.volume(1.0) for curve in curves]
    for number, (earlier, later) in enumerate(itertools.pairwise(volumes), 2):
        crossed = later < earlier if rising else later > earlier
        if crossed.any():
            side, first = ("below", "lowest") if rising else ("above", "highest")
            steps = time.name_steps(crossed)
            yield f"number {number} is {side} the one before in {steps}; give the {first} first"
