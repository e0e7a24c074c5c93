"""A program in factorable form: linear rows, and operations on one or two variables each.

Every plan is a point of it, with the same objective. So whatever bounds it bounds every plan.
"""

import functools
from typing import Any

import attrs
import numpy as np

from basinkit._util.arrays import Floats, Indices, Mask
from basinkit.optimization.bounds.kernel import records
from basinkit.optimization.bounds.kernel.propagation import narrow_ranges
from basinkit.optimization.bounds.kernel.records import Functions, Records, System

_SWEEPS = 40


@attrs.frozen(eq=False)
class Box:
    """A range for each variable."""

    lower: Floats
    upper: Floats

    def within(self, columns: Any, lower: Any, upper: Any) -> "Box":
        """With the ranges of some variables cut down to these."""
        least, most = self.lower.copy(), self.upper.copy()
        np.maximum.at(least, columns, lower)
        np.minimum.at(most, columns, upper)
        return Box(least, most)

    @property
    def widths(self) -> Floats:
        return self.upper - self.lower

    @property
    def centre(self) -> Floats:
        """Of an endless range, the point nearest to zero."""
        nearest = np.clip(0.0, self.lower, self.upper)
        is_finite = np.isfinite(self.widths)
        lower, upper = np.where(is_finite, [self.lower, self.upper], nearest)
        return np.asarray(0.5 * (lower + upper))

    def part(self, columns: Indices) -> "Box":
        return Box(self.lower[columns], self.upper[columns])


@attrs.frozen(eq=False)
class Factorable:
    """Maximise gains x + offset, in money. Typical variables and rows are near 1.

    The first variables are the program's own, each over its scale.
    """

    matrix: Any
    row_lower: Floats
    row_upper: Floats
    operations: Records
    functions: Functions
    gains: Floats
    offset: float
    box: Box
    integer: Mask

    @functools.cached_property
    def system(self) -> System:
        rows, entries = as_records(self.matrix, self.row_lower, self.row_upper)
        return System(rows, entries, self.operations, self.integer)

    def narrowed(self, box: Box) -> Box | None:
        """What the rows and operations leave of a box. None if they leave nothing."""
        lower, upper = box.lower.copy(), box.upper.copy()
        is_feasible = narrow_ranges(self.system, self.functions, lower, upper, _SWEEPS)
        return Box(lower, upper) if is_feasible else None

    def with_only(self, rows: Indices | Mask, operations: Indices | Mask) -> "Factorable":
        return attrs.evolve(
            self,
            matrix=self.matrix[rows],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            operations=self.operations[operations],
        )


def as_records(matrix: Any, lower: Floats, upper: Floats) -> tuple[Records, Records]:
    """The rows and entries of a CSR matrix with no zeros in it."""
    rows = np.zeros(len(lower), records.ROW)
    rows["first"], rows["end"] = matrix.indptr[:-1], matrix.indptr[1:]
    rows["lower"], rows["upper"] = lower, upper
    entries = np.zeros(matrix.nnz, records.ENTRY)
    entries["column"], entries["value"] = matrix.indices, matrix.data
    return rows, entries
