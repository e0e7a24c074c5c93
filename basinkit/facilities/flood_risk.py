from collections.abc import Iterator, Mapping
from typing import cast

import attrs
import numpy as np

from basinkit.plugin import (
    Curve,
    Facility,
    FloodStorage,
    Series,
    Site,
    Size,
    Step,
    Timeline,
    Values,
    curve,
    hookimpl,
    quantity,
    reference,
    size,
    tables,
)

_FLOODS = 24  # at which damage is worked out, to integrate it over probability
_MCM_PER_CUMEC_HOUR = 0.0036


@attrs.frozen
class Flood:
    return_period: float = quantity("1", "Years", at_least=1.0001)
    peak: float = quantity("flow", "The natural peak flow", positive=True)


@attrs.frozen
class FloodRisk(Facility):
    """Expected yearly damage from floods too short for the steps to show. It takes no water.

    storage cuts the top off a triangular flood:  room >= duration x cut^2 / (2 x natural peak)
    stage = rating(natural peak - cut - diversion) - channel works
    expected damage = the integral of damage(stage) over the probability of exceedance
    It earns the damage that it avoids. Between the given floods the peak is linear in Gumbel's
    variate; a rarer flood counts as the last, and a more frequent one does no damage.
    """

    type_name = "flood_risk"
    default_purpose = "flood control"

    frequency: tuple[Flood, ...] = tables(Flood, "Points on the flood frequency curve")
    rating: Curve = curve("flow", "length", "Stage at the town")
    damage: Curve = curve("length", "money", "Damage by one flood, with its stage")
    safe_stage: float = quantity("length", "Stage up to which there is no damage", at_least=-1e4)
    storage: tuple[str, ...] = reference(
        FloodStorage, "Reservoirs whose flood storage protects it", default=[], many=True
    )
    duration: float | None = quantity(
        "time", "Of a flood from start to end, with `storage`", default=None, positive=True
    )
    diversion: Size | None = size("flow", "A floodway around the town", default=None)
    channel_works: Size | None = size(
        "length", "Dikes or dredging, by how much higher a stage they make harmless", default=None
    )

    @hookimpl
    def add_variables(self, site: Site) -> None:
        for number, peak in enumerate(self._floods()[0].tolist()):
            stage = max(self.rating(peak), self.safe_stage)
            site.variable(f"_peak_{number}", "flow", upper=peak, per="year")
            site.variable(
                f"_stage_{number}", "length", lower=self.safe_stage, upper=stage, per="year"
            )
            site.variable(f"_cut_{number}", "flow", upper=peak * bool(self.storage), per="year")
        site.variable("expected_damage", "money/year", per="year")

    @hookimpl
    def add_constraints(self, site: Site) -> None:
        yearly, year = site.time.starts_year, site.time.year
        diverted, lowered = self._sized(site, "diversion"), self._sized(site, "channel_works")
        room = self._room(site)
        expected: Values = 0.0
        for number, (natural, weight) in enumerate(zip(*self._floods(), strict=True)):
            peak, stage, cut = (site[f"_{name}_{number}"] for name in ("peak", "stage", "cut"))
            site.require("_peak", "flow", peak + cut + diverted, at_least=natural, where=yearly)
            reached = self.rating(peak[yearly])[year] - lowered
            site.require("_stage", "length", stage, at_least=reached, where=yearly)
            if self.storage:
                held = self._volume_of_top(float(natural), cut)
                site.require("_flood storage", "volume", held, at_most=room, where=yearly)
            expected = expected + float(weight) * self._damage_at(stage[yearly])
        site.require(
            "_expected damage",
            "money/year",
            site["expected_damage"],
            equal_to=expected[year],
            where=yearly,
        )

    @hookimpl
    def add_objective_terms(self, site: Site) -> None:
        peaks, weights = self._floods()
        unprotected = weights @ self._damage_at(np.maximum(self.rating(peaks), self.safe_stage))
        natural = site.define("natural_damage", "money/year", unprotected)
        site.earn(
            "flood damage avoided", (natural - site["expected_damage"]) * site.time.year_share
        )

    @hookimpl
    def guess_start(self, site: Site) -> None:
        diverted, lowered = self._sized(site, "diversion"), self._sized(site, "channel_works")
        room, expected = self._room(site), 0.0
        for number, (natural, weight) in enumerate(zip(*self._floods(), strict=True)):
            cut = (
                np.fmin(np.sqrt(room / self._volume_of_top(natural, 1.0)), natural)
                if self.storage
                else 0.0
            )
            peak = np.fmax(natural - cut - diverted, 0)
            stage = np.fmax(self.rating(peak) - lowered, self.safe_stage)
            for name, values in (("peak", peak), ("stage", stage), ("cut", cut)):
                site.set(f"_{name}_{number}", values)
            expected = expected + weight * self._damage_at(stage)
        site.set("expected_damage", expected)

    @hookimpl
    def settle(self, site: Step) -> None:
        self.guess_start(site)  # with the sizes given, that guess is exact

    def _floods(self) -> tuple[Series, Series]:
        """Peaks, and the probability that each stands for in the trapezoidal rule."""
        floods = sorted(self.frequency, key=lambda flood: flood.return_period)
        given = -np.log(-np.log1p([-1 / flood.return_period for flood in floods]))
        variates = np.union1d(given, np.linspace(given[0], given[-1], _FLOODS))
        exceedance = -np.expm1(-np.exp(-variates))
        halves = -np.diff(exceedance) / 2
        weights = np.append(halves, exceedance[-1]) + np.append(0, halves)
        return np.interp(variates, given, [flood.peak for flood in floods]), weights

    def _damage_at(self, stage: Values) -> Values:
        return self.damage(stage) - self.damage(self.safe_stage)

    def _volume_of_top(self, natural: float, cut: Values) -> Values:
        return _MCM_PER_CUMEC_HOUR * cast(float, self.duration) / (2 * natural) * cut**2

    def _sized(self, site: Site, field: str) -> Values:
        return 0.0 if getattr(self, field) is None else site.size(field)

    def _room(self, site: Site) -> Values:
        stores = [site.of(name) for name in self.storage]
        return sum(cast(FloodStorage, store.facility).flood_room(store) for store in stores)

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        floods = sorted((flood.return_period, flood.peak) for flood in self.frequency)
        if len(floods) < 2 or (np.diff(floods, axis=0) <= 0).any():
            yield (
                "frequency",
                "needs two or more floods, whose peaks rise with their return periods",
            )
            return
        if self.storage and self.duration is None:
            yield "duration", "is missing, and storage needs it"
        least, most = floods[0][1], floods[-1][1]
        if not (self.rating.covers(least, most) and self.rating.rises(0, most)):
            yield "rating", "must rise with the flow, and its points must cover all the peaks"
            return
        top = max(self.rating(most), self.safe_stage)
        if not (
            self.damage.covers(self.safe_stage, top) and self.damage.rises(self.safe_stage, top)
        ):
            yield (
                "damage",
                "must never fall, and must cover safe_stage up to the highest flood's stage",
            )
        elif abs(self.damage(self.safe_stage)) > 1e-3 * self.damage(top):
            yield "damage", "must be zero at safe_stage"
        if self.rating(least) > self.safe_stage + 1e-9 and floods[0][0] > 1.05:
            yield "frequency", "must begin with a flood that stays at or below safe_stage"
