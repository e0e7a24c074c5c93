"""The linear relaxation of a factorable model in a box: its rows, and cuts for its operations."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from basinkit._util.arrays import Floats, Indices
from basinkit.optimization.bounds.factorable import Box, Factorable
from basinkit.optimization.bounds.kernel import records
from basinkit.optimization.bounds.kernel.envelopes import cut_operations, measure_errors
from basinkit.optimization.bounds.linear_program import LinearProgram, Outcome

_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)  # of an operand's range, where the first tangents touch
_MET = 1e-8  # of a typical value
_TYPICAL_RANGE = 2.0
_SETTLED = 1e-4  # of the money booked: a round of cuts that gains less is the last


class Relaxation:
    """The model's rows come first in the `program`, and then the cuts.

    Attributes:
        owners: The operation that each cut is for.
    """

    def __init__(self, model: Factorable, box: Box, program: LinearProgram | None = None) -> None:
        self.model = model
        self.box = box
        self.program = program or LinearProgram(model.matrix, model.row_lower, model.row_upper, box)
        self.owners: Indices = np.zeros(0, np.intp)
        self._room = np.zeros(records.CUTS_PER_OPERATION * len(model.operations), records.SHORT_ROW)
        self.cut_at(np.zeros(0))
        # A range that propagation leaves very wide is seldom used to its end.
        least = np.maximum(box.lower, np.minimum(box.upper, 0) - _TYPICAL_RANGE)
        most = np.minimum(box.upper, np.maximum(box.lower, 0) + _TYPICAL_RANGE)
        for share in _SHARES:
            self.cut_at(least + share * (most - least), anywhere=True)

    def solve(self, rounds: int) -> Outcome:
        """Kelley's method: solve, cut off the solution where a function allows it, and repeat."""
        gains = self.model.gains
        best = self.program.maximise(gains)
        for _ in range(rounds):
            if not (math.isfinite(best.bound) and len(best.point) and self.cut_at(best.point)):
                break
            found = self.program.maximise(gains)
            gain = best.bound - found.bound
            if gain < 0 or not (len(found.point) or found.bound == -math.inf):
                break
            best = found
            if len(best.point) and gain <= _SETTLED * np.abs(gains * best.point).sum():
                break
        missing = len(self.program.row_lower) - len(best.multipliers)
        return Outcome(
            best.bound + self.model.offset, best.point, np.pad(best.multipliers, (0, missing))
        )

    def cut_at(self, point: Floats, anywhere: bool = False) -> bool:
        """Add the cuts that a point breaks, or with `anywhere` all that are tightest there.

        Returns whether there were any.
        """
        matrix, ceilings, owners = self._cuts(point, anywhere)
        if len(owners):
            self.program.add_rows(matrix, np.full(len(owners), -np.inf), ceilings)
            self.owners = np.append(self.owners, owners)
        return len(owners) > 0

    def losses(self, outcome: Outcome) -> Floats:
        """An estimate of what the bound owes to each operation's being relaxed, in money.

        It is zero only where the solution meets the operation.
        """
        errors = np.zeros(len(self.model.operations))
        measure_errors(self.model.operations, self.model.functions, outcome.point, errors)
        of_cuts = np.abs(outcome.multipliers[len(self.model.row_lower) :])
        prices = np.bincount(self.owners, of_cuts, len(errors))
        # A result may also be held by its own range, and not by a cut.
        reduced_gains = self.model.gains - self.program.matrix.T @ outcome.multipliers
        prices = prices + np.abs(reduced_gains[self.model.operations["result"]])
        return np.where(errors > _MET, errors * (prices + 1e-6 * (prices.max(initial=0) or 1)), 0.0)

    def _cuts(self, point: Floats, anywhere: bool) -> tuple[Any, Floats, Indices]:
        model, room = self.model, self._room
        owners = np.zeros(len(room), np.intp)
        count = cut_operations(
            model.operations,
            model.functions,
            self.box.lower,
            self.box.upper,
            point,
            anywhere,
            room,
            owners,
        )
        rows = room[:count]
        is_used = np.arange(records.ROW_WIDTH) < rows["count"][:, None]
        starts = np.append(0, np.cumsum(rows["count"]))
        shape = count, self.program.matrix.shape[1]
        matrix = sparse.csr_array(
            (rows["values"][is_used], rows["columns"][is_used], starts), shape=shape
        )
        return matrix, rows["upper"].copy(), owners[:count]
