"""Which inflows a policy learns from, is fitted or sized on, and is tested on."""

import enum
import math

import attrs

from basinkit.case.case import Case
from basinkit.errors import InputError
from basinkit.studies.operation.inflow_chain import Record
from basinkit.studies.synthetic_inflows import SyntheticInflows

_YEARS_OF_ASSUMED = 300  # that are drawn to learn from, where the spread is assumed
_MOST_STEPS_OF_ASSUMED = 40_000


class Use(enum.IntEnum):
    """The first number of the synthetic records for each use. An ensemble's members come before."""

    LEARNING = 2_000_000
    SEARCH = 3_000_000
    TEST = 4_000_000


@attrs.frozen(eq=False)
class Records:
    """`synthetic` is None if the case's years are too few or too alike, and no cv is assumed."""

    case: Case
    synthetic: SyntheticInflows | None
    is_assumed: bool

    @classmethod
    def of(cls, case: Case, cv: float | None, correlation: float | None, seed: int) -> "Records":
        try:
            synthetic = SyntheticInflows(case, cv=cv, correlation=correlation, seed=seed)
        except InputError:
            if cv is not None or correlation is not None:
                raise
            synthetic = None
        return cls(case, synthetic, cv is not None)

    @property
    def own(self) -> Record:
        return {name: node.inflow for name, node in self.case.nodes.items()}

    def to_learn_from(self) -> list[Record]:
        if not self.is_assumed:
            return [self.own]
        count = self.count_for(_YEARS_OF_ASSUMED, _MOST_STEPS_OF_ASSUMED)
        return self.drawn(Use.LEARNING, count)

    def count_for(self, years: float, most_steps: int) -> int:
        """How many records make up so many years, or else about so many steps."""
        time = self.case.time
        return math.ceil(min(years / time.years, most_steps / len(time)))

    def drawn(self, use: Use, count: int) -> list[Record]:
        """Synthetic records, or the case's own alone if there can be none."""
        if self.synthetic is None:
            return [self.own]
        return [{**self.own, **self.synthetic.inflows(use + number)} for number in range(count)]

    @property
    def notes(self) -> list[str]:
        """What holds of the synthetic records."""
        return [] if self.synthetic is None else self.synthetic.notes
