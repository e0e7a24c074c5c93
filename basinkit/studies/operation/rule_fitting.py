"""Guide curves that come as near to a policy as such simple rules can."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from basinkit._util.arrays import Floats, Indices
from basinkit.fields.timeline import Timeline
from basinkit.fields.units import significant
from basinkit.simulation.policy.seasons import middles_of
from basinkit.simulation.postprocess import Run

_DIGITS = 4  # that a rule is written with
_CURVE_SHARES = (0.1, 0.25, 0.5)  # of the years in which the policy's storage is below a curve
_CURTAILMENTS = (0.1, 0.25, 0.5)
_FEW_SHARES = np.array([0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95])


@attrs.frozen(eq=False)
class FittedRule:
    """A guide curve. Each of its `series` has a value for each period, in the case's units."""

    reservoir: str
    series: Mapping[str, Floats]
    curtailment: float = 0.0

    def as_table(self, time: Timeline) -> dict[str, Any]:
        """As a case file gives it."""
        table: dict[str, Any] = {"type": "guide_curve", "reservoir": self.reservoir}
        for key, values in self.series.items():
            listed = values.tolist()
            table[key] = listed if time.axis.edges is None else {"monthly": listed}
            if not np.ptp(values):
                table[key] = listed[0]
        return table | ({"curtailment": self.curtailment} if self.curtailment else {})


def periods_of(time: Timeline) -> Indices:
    """From 0, each step's month, or with no calendar its step of the year."""
    if time.axis.edges is None:
        return time.step_of_year - 1
    return np.asarray(middles_of(time).astype("datetime64[M]").astype(np.intp) % 12)


class Observed:
    """What one store did under a policy, and the rules that this suggests."""

    def __init__(self, name: str, stock: str, runs: list[Run]) -> None:
        self._name = name
        case = self._case = runs[0].setting.case
        time = case.time
        regular = ~time.inserted
        self._periods = np.tile(periods_of(time)[regular], len(runs))
        self._count = 12 if time.axis.edges is not None else int(self._periods.max()) + 1
        self._storage = np.concatenate([run.sites[name][stock][regular] for run in runs])
        self._release = np.concatenate([run.sites[name].release[regular] for run in runs])
        per_unit = case.units.factor(None, "volume/step", time.periods) * np.ones(len(time))
        self._per_flow_unit = np.tile(per_unit[regular], len(runs))

    def candidates(self) -> Iterator[FittedRule]:
        """The first follows the policy's releases. The others meet what is asked for below."""
        yield self._by_least_squares()
        most = self._percentile(self._release / self._per_flow_unit, 0.9)
        for share in _CURVE_SHARES:
            curve = {"storage": self._in_volume_units(self._percentile(self._storage, share))}
            yield self._rule(curve)
            yield self._rule(curve | {"max_release": most})
            for curtailment in _CURTAILMENTS:  # it lets go no surplus, and only hedges
                yield self._rule(curve | {"max_release": 0 * most}, curtailment)

    def _by_least_squares(self) -> FittedRule:
        """In each period: release = the water above the curve, between a least and a most."""
        fits = []
        for chosen in self._by_period():
            unit = self._per_flow_unit[chosen]
            release = self._release[chosen]
            water = self._storage[chosen] + release
            flows = np.quantile(release / unit, _FEW_SHARES)
            curves = np.quantile(self._storage[chosen], _FEW_SHARES)
            bounds = itertools.combinations_with_replacement(flows, 2)
            tried = np.array([(curve, *pair) for pair in bounds for curve in curves])
            curve, least, most = tried.T[:, :, None]
            errors = np.clip(water - curve, least * unit, most * unit) - release
            fits.append(tried[(errors**2).sum(axis=1).argmin()])
        curve, least, most = np.transpose(fits)
        storage = self._in_volume_units(curve)
        return self._rule({"storage": storage, "release": least, "max_release": most})

    def _by_period(self) -> Iterator[Any]:
        """A month in which no step has its middle goes with the nearest that has."""
        for period in range(self._count):
            apart = np.abs(self._periods - period)
            apart = np.minimum(apart, self._count - apart)
            yield self._periods == self._periods[apart.argmin()]

    def _percentile(self, values: Floats, share: float) -> Floats:
        return np.array([np.quantile(values[chosen], share) for chosen in self._by_period()])

    def _in_volume_units(self, volumes: Floats) -> Floats:
        return self._case.units.express(volumes, "volume", self._case.time.mean_periods)

    def _rule(self, series: Mapping[str, Floats], curtailment: float = 0.0) -> FittedRule:
        rounded = {
            key: significant(np.maximum(values, 0).round(9), _DIGITS)
            for key, values in series.items()
        }
        return FittedRule(self._name, rounded, curtailment)
