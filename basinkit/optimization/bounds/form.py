"""A program made ready for bounding: what each worker prepares once."""

import functools
import hashlib
import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy import sparse

from basinkit._util.arrays import Floats, Mask
from basinkit.optimization import settings
from basinkit.optimization.bounds.decomposition import Decomposition, decompose
from basinkit.optimization.bounds.factorable import Box, Factorable
from basinkit.optimization.bounds.lifting import lift
from basinkit.optimization.bounds.steps import Layout, StepFinder
from basinkit.optimization.compiler.program import Program

Branch = tuple[int, float, float]
"""A variable, and the range that it is kept to."""

_NEAR = (1e-6, 1e-5, 1e-4)  # of typical values: how far an audited plan may be from an exact one


class Form:
    """The factorable `model` of a program, with its `stores` set apart where that may pay.

    It holds every plan whose objective is at least `floor`.

    Attributes:
        scale: The program's variables are the model's first ones times this.
        is_timeless: For each variable, whether it belongs to no step and is no stock.
    """

    def __init__(self, program: Program, layout: Layout, floor: float) -> None:
        lifted = lift(program)
        self.scale, self._origins = lifted.scale, lifted.origins
        self._finder = StepFinder(lifted, layout)
        model = attrs.evolve(lifted.model, box=_first_box(lifted.model, floor))
        parts = Decomposition(model, model, [])
        if layout.steps.max() >= settings.FEWEST_PRICED_STEPS:
            parts = decompose(model, self._finder)
        self.model, self.remainder, self.stores = parts
        self.is_timeless: Mask = np.zeros(len(self.model.gains), dtype=bool)
        self.is_timeless[: len(model.gains)] = list(
            map(self._finder.is_timeless, range(len(model.gains)))
        )
        self.box_of = functools.lru_cache(maxsize=4)(self._box_of)

    def fingerprint(self) -> str:
        """A hash of how its variables, rows and stores are numbered, which saved work refers to."""
        matrix = self.model.matrix
        digest = hashlib.sha256()
        for part in (matrix.indptr, matrix.indices, *(store.columns for store in self.stores)):
            digest.update(part.astype("<i8").tobytes())
        return digest.hexdigest()

    def point_of(self, x: Floats) -> Floats | None:
        """The model's variables for a plan. None if the plan is not close enough to being one."""
        own = np.arange(len(x))
        for near in _NEAR:
            box = self.model.narrowed(
                self.model.box.within(own, x / self.scale - near, x / self.scale + near)
            )
            if box is not None:
                return box.centre
        return None

    def x_of(self, point: Floats) -> Floats:
        return point[: len(self.scale)] * self.scale

    def explain_unbounded(self, direction: Floats, name_of: Callable[[int], str]) -> str:
        """Which term lets the relaxation grow without end. `direction` may be empty."""
        is_endless = np.isinf(self.model.box.widths)
        is_suspect = is_endless & (direction != 0) if len(direction) else is_endless
        terms = [
            column
            for column, origin in self._origins.items()
            if origin.row is None and is_suspect[column]
        ]
        if not terms:
            return "its linear relaxation could not be solved"
        cause = f"the term {self._describe(terms[0], name_of)} has no known limit"
        unlimited = [root for root in sorted(self._finder.roots[terms[0]]) if is_endless[root]]
        if unlimited:
            cause += f", and nor has {name_of(unlimited[0])}"
        return cause

    def _describe(self, column: int, name_of: Callable[[int], str]) -> str:
        if column not in self._origins:
            return name_of(column)
        template, operands, _ = self._origins[column]
        return template.format(*(self._describe(operand, name_of) for operand in operands))

    def _box_of(self, branches: tuple[Branch, ...]) -> Box | None:
        """None if the branches leave no point."""
        columns, lower, upper = np.array(branches).reshape(-1, 3).T
        return self.model.narrowed(self.model.box.within(columns.astype(np.intp), lower, upper))


def _first_box(model: Factorable, floor: float) -> Box:
    """Where the rows leave a range endless, as for a shortage, the floor may still limit it."""
    box = model.narrowed(model.box)
    if box is None:  # the search for the bound will say so
        return model.box
    if np.isfinite(box.widths).all() or not model.gains.any():
        return box
    unit = np.abs(model.gains).max()
    with_floor = attrs.evolve(
        model,
        matrix=sparse.vstack([model.matrix, sparse.csr_array([model.gains / unit])], format="csr"),
        row_lower=np.append(model.row_lower, (floor - model.offset) / unit),
        row_upper=np.append(model.row_upper, math.inf),
    )
    limited = with_floor.narrowed(box) or box
    return Box(
        np.where(np.isinf(box.lower), limited.lower, box.lower),
        np.where(np.isinf(box.upper), limited.upper, box.upper),
    )
