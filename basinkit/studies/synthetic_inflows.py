"""Synthetic records in place of a case's own inflows."""

from typing import Any

import attrs
import numpy as np

from basinkit._util.arrays import Floats
from basinkit._util.validation import amount, choice, refuse, whole
from basinkit.case.case import Case
from basinkit.fields.parser import as_number
from basinkit.hydrology.generators import FEWEST_YEARS, MODELS, LognormalSeasons, MultiSite


class SyntheticInflows:
    """Synthetic inflow records for a case. Record k depends only on the seed and k.

    The generator draws a mean flow for each season. That is a month on a calendar whose steps are
    no longer, and otherwise a step. Within a season the flow follows the pattern of the case's own
    inflows. The arguments are as for `studies.ensemble`.
    """

    def __init__(
        self,
        case: Case,
        model: str = "multisite",
        cv: float | None = None,
        correlation: float | None = None,
        seed: int = 0,
    ) -> None:
        choice("model", model, MODELS)
        self._case = case
        self._seed = whole("seed", seed, 0, 2**63)
        time = case.time
        if (time.axis.spans > 1).any():
            refuse("", "synthetic records need years that do not repeat; leave out time.year_spans")
        self._regular = ~time.inserted
        self._inflows = {
            name: node.inflow
            for name, node in case.nodes.items()
            if node.inflow[self._regular].any() and node.inflow.min() >= 0
        }
        if not self._inflows:
            refuse("", "no node has an inflow to vary")
        self._season, seasons_per_year = _seasons(case)
        self._years = self._season.max() // seasons_per_year + 1
        rates = self._seasonal_rates(self._years * seasons_per_year)
        # A season that was dry in the record has no pattern, so its flow is spread evenly.
        self._patterns = [
            np.divide(inflow, rate, out=time.hours.copy(), where=rate > 0)
            for inflow, rate in zip(self._inflows.values(), rates[self._season].T, strict=True)
        ]
        record = rates.reshape(self._years, seasons_per_year, -1)
        whole_years = record[~np.isnan(record).any(axis=(1, 2))]
        # The tolerance allows for a leap day, which can change February's rate by 3.6%.
        years_differ = not np.allclose(whole_years, whole_years[:1], rtol=0.04, atol=0)

        self.notes: list[str] = []
        if time.inserted.any():
            self.notes.append("inserted floods are the same in every record")
        if losing := [name for name, node in case.nodes.items() if node.inflow.min() < 0]:
            self.notes.append(f"losing reaches are the same in every record: {', '.join(losing)}")
        if years_differ:
            self.notes.append("every year is drawn alike, so a trend in the case's inflows is lost")
        if cv is None and correlation is not None:
            refuse("correlation", "goes with cv; without it the record gives both")
        self._generator = (
            self._fitted(whole_years, years_differ, model)
            if cv is None
            else self._assumed(record, cv, correlation)
        )

    def inflows(self, number: int) -> dict[str, Floats]:
        """One record, in MCM a step, for the nodes whose inflow is varied."""
        random = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(number,)))
        rates = self._generator.generate(int(self._years), random).reshape(-1, len(self._inflows))
        return {
            name: self._with_floods(rate.take(self._season) * pattern, given)
            for (name, given), rate, pattern in zip(
                self._inflows.items(), rates.T, self._patterns, strict=True
            )
        }

    def _with_floods(self, inflow: Floats, given: Floats) -> Floats:
        return inflow if self._regular.all() else np.where(self._regular, inflow, given)

    def case(self, number: int) -> Case:
        """The case with one record as its inflows."""
        nodes = dict(self._case.nodes)
        for name, inflow in self.inflows(number).items():
            nodes[name] = attrs.evolve(nodes[name], inflow=inflow)
        return attrs.evolve(self._case, nodes=nodes)

    def _seasonal_rates(self, seasons: int) -> Floats:
        """The case's mean inflow in MCM an hour, by season and node. It is NaN past the horizon."""
        hours = np.bincount(self._season, self._case.time.hours * self._regular, seasons)
        volumes = [
            np.bincount(self._season, inflow * self._regular, seasons)
            for inflow in self._inflows.values()
        ]
        with np.errstate(invalid="ignore"):
            return np.transpose([volume / hours for volume in volumes])

    def _assumed(self, record: Floats, cv: float, correlation: float | None) -> LognormalSeasons:
        """A generator with the record's seasonal means, and the spread that the user assumes."""
        spread = f"an assumed cv of {amount('cv', cv):g}"
        if correlation is not None:
            if as_number(correlation) is None:
                refuse("correlation", f"must be a number, not {correlation!r}")
            spread += f" and correlation of {correlation:g} between nodes"
        elif len(self._inflows) > 1:
            refuse("correlation", "is missing, and several nodes have inflow")
        self.notes.append(
            f"the inflows are synthetic, with {spread}; seasons are independent, so droughts "
            "are shorter than real ones"
        )
        years_known = (~np.isnan(record)).sum(axis=0)
        means = np.nansum(record, axis=0) / np.maximum(years_known, 1)
        return LognormalSeasons.from_moments(means, cv, correlation or 0)

    def _fitted(self, years: Floats, differ: bool, model: str) -> LognormalSeasons | MultiSite:
        """A generator fitted to the record's whole years."""
        if len(years) < FEWEST_YEARS or not differ:
            cause = f"a model needs {FEWEST_YEARS} whole years that differ; or assume a cv"
            refuse("cv", f"is missing, and {cause}")
        self.notes.append(
            f"the inflows are synthetic, and repeat the sampling error of the case's {len(years)} "
            "years"
        )
        return MODELS[model].fit(years)


def _seasons(case: Case) -> tuple[Any, int]:
    """Each step's season, counted through the horizon, and the seasons in a year."""
    time = case.time
    axis = time.axis
    if axis.edges is None:
        return time.host, axis.steps_per_year or 1
    if axis.periods.step.max() > 31 * 24:
        return time.host, max(round(len(axis) / time.years), 1)
    months = axis.edges[:-1].astype("datetime64[M]").astype(int)
    return (months - months[0])[time.host], 12
