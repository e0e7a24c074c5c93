"""How reliably some runs supply water and keep their limits, each as one number."""

import collections
import math
from collections.abc import Sequence

import numpy as np

from basinkit.simulation import performance
from basinkit.simulation.postprocess import Run

_WATER = "volume/step"


def reliabilities(run: Run) -> dict[str, float]:
    """By each user's target for water, the share of the time in which it is met."""
    return {
        f"{each.owner}.{each.name}": performance.reliability(run, each)
        for each in run.deliveries
        if each.dimension == _WATER and not (each.is_from_rule or run.sites[each.owner].stocks)
    }


def least_reliability(runs: Sequence[Run]) -> float:
    """That of the target that is met least often, over all the runs. It is NaN with no targets."""
    by_target = collections.defaultdict(list)
    for run in runs:
        for target, share in reliabilities(run).items():
            by_target[target].append(share)
    return min((float(np.mean(shares)) for shares in by_target.values()), default=math.nan)


def limits_kept(runs: Sequence[Run]) -> float:
    """The share of the time in which no limit is broken."""
    shares = []
    for run in runs:
        hours = run.setting.scales.hours
        is_broken = sum((breach.excess > 0 for breach in run.breaches), np.zeros(len(hours))) > 0
        shares.append(1 - hours[is_broken].sum() / hours.sum())
    return float(np.mean(shares))
