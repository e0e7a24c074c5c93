"""Cases whose inflows are synthetic records, like the case's own in each season's mean."""

from collections.abc import Iterator, Mapping
from typing import NoReturn

import attrs
import numpy as np

from basinkit.case.case import Case
from basinkit.case.reading import Source, as_number
from basinkit.case.units import Series
from basinkit.errors import InputError, Problem, suggest
from basinkit.hydrology.generators import LognormalSeasons, MultiSite

_WHOLE, _FRACTIONS = {"records": 1, "seed": 0}, ("cv", "cross_correlation")


@attrs.frozen
class Synthetic:
    source: Source
    records: int
    seed: int = 0
    cv: float | None = None
    cross_correlation: float | None = None

    @classmethod
    def read(cls, table: object, source: Source) -> "Synthetic":
        if not isinstance(table, Mapping) or "records" not in table:
            _refuse(source, "records", "is missing")
        for key, value in table.items():
            if key in _WHOLE:
                if type(value) is not int or value < _WHOLE[key]:
                    _refuse(source, key, f"expected a whole number of at least {_WHOLE[key]}")
            elif key not in _FRACTIONS:
                _refuse(source, key, f"unknown key{suggest(key, [*_WHOLE, *_FRACTIONS])}")
            elif as_number(value) is None:
                _refuse(source, key, "expected a number")
        if "cross_correlation" in table and "cv" not in table:
            _refuse(source, "cross_correlation", "goes with cv; without it the record gives both")
        return cls(source, **table)

    def describe(self) -> str:
        if self.cv is None:
            return "the inflows are synthetic, from a lag-one model fitted to the case's own"
        return (
            f"the inflows are synthetic: lognormal, independent in time, with an assumed cv of "
            f"{self.cv:g} and a correlation of {self.cross_correlation or 0:g} between nodes"
        )

    def cases(self, case: Case) -> Iterator[Case]:
        """Inserted floods stay as they are. Record k is the same however many there are."""
        fed = [name for name, node in case.nodes.items() if node.inflow[~case.time.inserted].any()]
        regular, counts = ~case.time.inserted, np.bincount(case.time.axis.year)
        if not fed or len(set(counts)) > 1:
            _refuse(self.source, "", "needs inflows, and as many steps in every year")
        hours = case.time.hours[regular]
        rates = np.array([case.nodes[name].inflow[regular] / hours for name in fed]).T
        model = self._model(rates.reshape(len(counts), counts[0], len(fed)))
        for record in range(self.records):
            flows = model.generate(len(counts), np.random.default_rng([self.seed, record]))
            nodes = dict(case.nodes)
            for name, rate in zip(fed, flows.reshape(rates.shape).T, strict=True):
                inflow = nodes[name].inflow.copy()
                inflow[regular] = rate * hours
                nodes[name] = attrs.evolve(nodes[name], inflow=inflow)
            yield attrs.evolve(case, nodes=nodes)

    def _model(self, record: Series) -> LognormalSeasons | MultiSite:
        if self.cv is None and np.allclose(record, record[0], rtol=0.05, atol=0):
            _refuse(self.source, "cv", "is missing, and the case's years are too alike to give one")
        if self.cv is not None and self.cross_correlation is None and record.shape[2] > 1:
            _refuse(self.source, "cross_correlation", "is missing, and several nodes have inflow")
        try:
            if self.cv is None:
                return MultiSite.fit(record)
            means = record.mean(axis=0)
            return LognormalSeasons.from_moments(means, self.cv, self.cross_correlation or 0)
        except InputError as error:
            _refuse(self.source, error.problems[0].key, error.problems[0].cause)


def _refuse(source: Source, key: str, cause: str) -> NoReturn:
    raise InputError(Problem(source.label, f"synthetic.{key}".rstrip("."), cause)) from None
