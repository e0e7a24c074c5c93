"""A linear program on HiGHS, with a bound that does not rest on HiGHS being right.

HiGHS only proposes multipliers for the rows. Any multipliers give a bound by weak duality, and it
is worked out here from the rows themselves (Neumaier and Shcherbina, 2004).
"""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from basinkit._util.arrays import Floats
from basinkit.optimization import settings
from basinkit.optimization.backends.highs import new_highs, run_until_stopped
from basinkit.optimization.bounds.factorable import Box
from basinkit.optimization.bounds.kernel.records import ROUNDING

_STATUS = highspy.HighsModelStatus
# The statuses after which it is of no use to try again with this option changed.
_CONCLUSIVE = {
    "presolve": (_STATUS.kOptimal, _STATUS.kInterrupt),
    "solver": (_STATUS.kOptimal, _STATUS.kInterrupt, _STATUS.kInfeasible, _STATUS.kUnbounded),
}
_CANCELS = 1e-9  # of its terms: such a reduced gain is zero, on a variable whose range has no end
_NOISE = 1e-11  # of a typical gain: such a multiplier is zero
_INFEASIBLE = 1e-9
_WARM_SHARE = 0.25  # of the work of a first solve
_CENTRAL_GAP = 1e-5


class Outcome(NamedTuple):
    """`bound` is infinite if none was proven, and minus infinity if there is proven to be no point.

    If the program is unbounded, `point` is a direction in which it is so. It may be empty.
    """

    bound: float
    point: Floats
    multipliers: Floats


class LinearProgram:
    """Maximise gains x within a box and some rows. Each solve begins where the last one ended."""

    def __init__(self, matrix: Any, row_lower: Floats, row_upper: Floats, box: Box) -> None:
        self.matrix = sparse.csr_array((0, len(box.lower)))
        self.row_lower = self.row_upper = np.zeros(0)
        self.box = box
        self.work = 0.0  # as in `settings.BOUND_WORK_A_VARIABLE`
        self._highs = new_highs(verbose=False)
        self._highs.addVars(len(box.lower), box.lower, box.upper)
        self.add_rows(matrix, row_lower, row_upper)

    def add_rows(self, matrix: Any, lower: Floats, upper: Floats) -> None:
        self._highs.addRows(
            len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        self.matrix = sparse.vstack([self.matrix, matrix], format="csr")
        self.row_lower = np.append(self.row_lower, lower)
        self.row_upper = np.append(self.row_upper, upper)

    def prefer_central_multipliers(self) -> None:
        """Stop within the optimal face. At its corners, prices fall on few of the rows that tie."""
        options = {
            "solver": "ipm",
            "run_crossover": "off",
            "ipm_optimality_tolerance": _CENTRAL_GAP,
        }
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def maximise(self, gains: Floats) -> Outcome:
        highs = self._highs
        sizes = np.abs(gains[gains != 0])
        unit = float(np.exp(np.log(sizes).mean())) if len(sizes) else 1.0
        unit = max(unit, 1e-7 * sizes.max(initial=0))
        highs.changeColsCost(len(gains), np.arange(len(gains)), -gains / unit)
        status = self._run()
        entries = self.matrix.nnz
        share = _WARM_SHARE if self.work else 1.0
        self.work += share * (
            settings.WORK_OF_A_PROGRAM
            + settings.WORK_OF_AN_ENTRY * entries * (entries / 1e5) ** 0.3
        )
        nothing = np.zeros(len(self.row_lower))
        if status == _STATUS.kInfeasible and self._is_proven_infeasible():
            return Outcome(-math.inf, np.zeros(0), nothing)
        if status == _STATUS.kUnbounded:
            _, has_ray, ray = highs.getPrimalRay()
            return Outcome(math.inf, np.array(ray if has_ray else []), nothing)
        solution = highs.getSolution()
        multipliers = -unit * np.array(solution.row_dual) if solution.dual_valid else nothing
        multipliers[np.abs(multipliers) < _NOISE * unit] = 0
        multipliers = self.usable(multipliers)
        is_solved = status in (_STATUS.kOptimal, _STATUS.kUnknown) and solution.value_valid
        point = np.array(solution.col_value if is_solved else [])
        return Outcome(self.bound(gains, multipliers), point, multipliers)

    def usable(self, multipliers: Floats) -> Floats:
        """With zero for each one that would price a side that its row does not have."""
        sides = np.where(multipliers > 0, self.row_upper, self.row_lower)
        return np.where(np.isfinite(sides) & np.isfinite(multipliers), multipliers, 0.0)

    def bound(self, gains: Floats, multipliers: Floats) -> float:
        """The Lagrangian bound, for multipliers that are `usable`."""
        box = self.box
        priced = multipliers != 0
        worths = (
            multipliers[priced] * np.where(multipliers > 0, self.row_upper, self.row_lower)[priced]
        )
        reduced_gains = gains - self.matrix.T @ multipliers
        sizes = np.abs(gains) + abs(self.matrix).T @ np.abs(multipliers)
        corner = np.where(reduced_gains > 0, box.upper, box.lower)
        cancels = np.isinf(corner) & (np.abs(reduced_gains) <= _CANCELS * sizes)
        corner = np.where(cancels, np.clip(0.0, box.lower, box.upper), corner)
        if np.isinf(corner).any():
            return math.inf
        rounding = ROUNDING * (np.abs(worths).sum() + sizes @ np.abs(corner))
        return float(math.fsum(worths) + math.fsum(reduced_gains * corner) + rounding)

    def _run(self) -> Any:
        """Presolve is quickest, but it gives no certificates, and can fail on narrow ranges."""
        highs = self._highs
        run_until_stopped(highs)
        for option, value in (("presolve", "off"), ("solver", "ipm")):
            if highs.getModelStatus() in _CONCLUSIVE[option]:
                break
            highs.clearSolver()
            highs.setOptionValue(option, value)
            run_until_stopped(highs)
        return highs.getModelStatus()

    def _is_proven_infeasible(self) -> bool:
        """By Farkas's lemma: with nothing to gain, a negative bound leaves no point."""
        _, has_ray, ray = self._highs.getDualRay()
        if not (has_ray and np.any(ray)):
            return False
        ray = np.array(ray) / np.abs(ray).max()
        ray[np.abs(ray) < _NOISE] = 0
        no_gains = np.zeros(self.matrix.shape[1])
        return any(self.bound(no_gains, self.usable(sign * ray)) < -_INFEASIBLE for sign in (-1, 1))
