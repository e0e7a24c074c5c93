"""A factorable model split into its stores and a remainder, for Lagrangian relaxation.

The model is written anew, so that no variable belongs to two stores, or to two steps of one store
other than as its stock or its design. Whatever they shared is a copy, with a row in the remainder
that makes it equal. With prices on the remainder's rows, each store can then be bounded alone.
"""

import collections
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from basinkit._util.arrays import Floats, Indices, Mask
from basinkit.optimization.bounds.builder import matrix_of
from basinkit.optimization.bounds.factorable import Box, Factorable, as_records
from basinkit.optimization.bounds.kernel import records
from basinkit.optimization.bounds.kernel.arcs import AFTER
from basinkit.optimization.bounds.kernel.recursion import Steps
from basinkit.optimization.bounds.steps import ABSENT, StepFinder, StepParts

_DESIGN = 2  # where the design begins among a step's variables
_MOST_DESIGN_VARIABLES = 6
_VARIABLES = slice(1, 4)  # of an operation: its result and its operands
_NO_ROOM = 1e-6  # of a typical stock

_Row = tuple[dict[int, float], float, float]


@attrs.frozen(eq=False)
class Store:
    """One store's steps, and where they stand in the model.

    Attributes:
        steps: Without their gains and ranges, which are filled in for each use.
        columns: The model's column for each variable of each step.
        is_priced: Where a column stands first. Its gain counts there alone.
        imports: Weights on those variables, which add up to what its balances take from outside.
        design: The columns that all its steps share.
        own: The model with only this store's rows and operations.
    """

    steps: Steps
    columns: Indices
    is_priced: Mask
    imports: Floats
    design: Indices
    own: Factorable

    @property
    def step_count(self) -> int:
        return len(self.steps.first_variable) - 1

    @property
    def priced_columns(self) -> Indices:
        return self.columns[self.is_priced]

    @property
    def stock_places(self) -> Indices:
        """Where the stock after each step stands among the steps' variables."""
        return self.steps.first_variable[:-1] + AFTER

    @property
    def design_places(self) -> Indices:
        """Likewise, a row of design variables for each step."""
        return self.steps.first_variable[:-1, None] + _DESIGN + np.arange(len(self.design))

    def step_gains(self, gains: Floats, rents: Floats) -> Floats:
        """For each variable of each step. Step 0 receives the rents that all pay for the design."""
        step_gains = np.zeros(len(self.columns))
        step_gains[self.is_priced] = gains
        step_gains[self.design_places] -= rents
        step_gains[self.design_places[0]] += rents.sum(axis=0)
        return step_gains


class Decomposition(NamedTuple):
    """The `remainder` has the first rows and the first operations of the whole `model`."""

    model: Factorable
    remainder: Factorable
    stores: list[Store]


def decompose(model: Factorable, finder: StepFinder) -> Decomposition:
    """A store stays in the remainder if it is linear, or has a variable with an endless range."""
    writer = _Writer(model, finder)
    drafts = [
        writer.add_store(store, stock.tolist(), steps)
        for store, (stock, steps) in enumerate(
            zip(finder.layout.stocks, finder.find(), strict=True)
        )
        if _is_worth_taking(stock, steps, model.box)
    ]
    return writer.finish(drafts)


def _is_worth_taking(stock: Indices, steps: Sequence[StepParts], box: Box) -> bool:
    widths = box.widths
    columns = [column for step in steps for column in step.columns]
    return bool(
        any(step.operations for step in steps)
        and widths[stock[stock != ABSENT]].max(initial=0) > _NO_ROOM
        and np.isfinite(widths[[*columns, *stock[stock != ABSENT]]]).all()
        and max(len(step.columns) for step in steps) < records.MOST_COLUMNS - records.ROW_WIDTH
    )


class _StepDraft(NamedTuple):
    """A step in the new model's columns. The first are those that `kernel.arcs` expects."""

    columns: list[int]
    rows: list[_Row]
    operations: list[tuple[Any, ...]]
    given: int  # how many of its columns are stocks and design


class _Writer:
    def __init__(self, model: Factorable, finder: StepFinder) -> None:
        self._model = model
        self._finder = finder
        self._lower: list[float] = model.box.lower.tolist()
        self._upper: list[float] = model.box.upper.tolist()
        self._sides = list(zip(model.row_lower.tolist(), model.row_upper.tolist(), strict=True))
        self._operations = model.operations.tolist()
        self._claimed: set[int] = set()
        self._moved_rows: set[int] = set()
        self._moved_operations: set[int] = set()
        self._links: list[_Row] = []
        self._imports: dict[int, float] = {}
        self._nothing = self._new_column(0.0, 0.0)  # stands in for a stock that is no variable

    def add_store(
        self, store: int, stock: list[int], steps: Sequence[StepParts]
    ) -> list[_StepDraft]:
        uses = collections.Counter(column for step in steps for column in self._limiting(step))
        design = [
            column
            for column, count in uses.most_common()
            if count > 1
            and self._finder.roots[column] == {column}
            and self._finder.is_timeless(column)
        ]
        if stock[0] == stock[-1] != ABSENT:  # a cyclic stock must be remembered from the start
            design.insert(0, stock[0])
            stock = [ABSENT, *stock[1:-1], ABSENT]
        shared = {column: self._claim(column) for column in design[:_MOST_DESIGN_VARIABLES]}
        stocks = {column: self._claim(column) for column in stock if column != ABSENT}
        drafts = []
        for before, after, parts in zip([ABSENT, *stock], stock, steps, strict=False):
            ends = [stocks.get(column, self._nothing) for column in (before, after)]
            given = {column: stocks[column] for column in (before, after) if column != ABSENT}
            drafts.append(self._step(parts, given | shared, [*ends, *shared.values()]))
        return drafts

    def finish(self, drafts: list[list[_StepDraft]]) -> Decomposition:
        old = self._model
        kept = [number for number in range(len(self._sides)) if number not in self._moved_rows]
        rows = [(self._finder.rows[number], *self._sides[number]) for number in kept] + self._links
        operations = [
            each for n, each in enumerate(self._operations) if n not in self._moved_operations
        ]
        ends = [(len(rows), len(operations))]
        for steps in drafts:
            rows += [row for step in steps for row in step.rows]
            operations += dict.fromkeys(each for step in steps for each in step.operations)
            ends.append((len(rows), len(operations)))
        added = len(self._lower) - len(old.gains)
        model = attrs.evolve(
            old,
            matrix=matrix_of([terms for terms, _, _ in rows], len(self._lower)),
            row_lower=np.array([lower for _, lower, _ in rows], dtype=float),
            row_upper=np.array([upper for _, _, upper in rows], dtype=float),
            operations=np.array(operations, dtype=records.OPERATION),
            gains=np.pad(old.gains, (0, added)),
            box=Box(np.array(self._lower), np.array(self._upper)),
            integer=np.pad(old.integer, (0, added)),
        )
        remainder, *owns = (
            model.with_only(np.arange(first_row, end_row), np.arange(first, end))
            for (first_row, first), (end_row, end) in zip([(0, 0), *ends], ends, strict=False)
        )
        priced = {self._nothing}
        stores = [
            _store(steps, own, priced, self._imports)
            for steps, own in zip(drafts, owns, strict=True)
        ]
        return Decomposition(model, remainder, stores)

    def _step(self, parts: StepParts, given: dict[int, int], first: list[int]) -> _StepDraft:
        """`given` has the new column of each of its stocks and design variables."""
        finder = self._finder
        operations = [self._operations[number] for number in parts.operations]
        operands = {column for operation in operations for column in operation[_VARIABLES]}
        uses = collections.Counter(column for row in parts.rows for column in finder.rows[row])
        renamed = dict(given)

        def rename(column: int) -> int:
            if column not in renamed:
                # What follows from the stocks and the design alone needs no copy to agree.
                is_implied = column in operands and finder.roots[column] <= given.keys()
                renamed[column] = column if is_implied else self._claim(column)
                self._claimed.add(column)
            return renamed[column]

        rows = []
        for number in parts.rows:
            terms = finder.rows[number]
            foreign = {
                column: value
                for column, value in terms.items()
                if uses[column] == 1
                and column not in operands
                and column not in given
                and len(finder.rows_of[column]) > 1
            }
            if len(terms) - len(foreign) >= records.ROW_WIDTH:
                continue
            own = {
                rename(column): value for column, value in terms.items() if column not in foreign
            }
            if foreign:  # such as all that arrives from upstream, which one variable can stand for
                copy = self._copy_of(foreign)
                of_stocks = [abs(own[column]) for column in first[:_DESIGN] if column in own]
                own[copy] = 1.0
                if of_stocks and self._sides[number][0] == self._sides[number][1]:
                    self._imports[copy] = 1 / max(of_stocks)
            rows.append((own, *self._sides[number]))
            self._moved_rows.add(number)
        self._moved_operations.update(parts.operations)
        operations = [_renamed(operation, rename) for operation in operations]
        used = [column for terms, _, _ in rows for column in terms]
        used += [column for operation in operations for column in operation[_VARIABLES]]
        return _StepDraft(
            first + [column for column in dict.fromkeys(used) if column not in first],
            rows,
            operations,
            len(first),
        )

    def _limiting(self, parts: StepParts) -> dict[int, None]:
        """A step's variables, but for those that only add to a balance, as a demand's size does."""
        rows = [row for row in parts.rows if self._sides[row][0] < self._sides[row][1]]
        operands = [
            column for number in parts.operations for column in self._operations[number][_VARIABLES]
        ]
        roots = [root for column in operands for root in sorted(self._finder.roots[column])]
        return dict.fromkeys(roots + [column for row in rows for column in self._finder.rows[row]])

    def _claim(self, column: int) -> int:
        """The variable itself for the first step that asks, and a copy for any other."""
        if column in self._claimed:
            return self._copy_of({column: 1.0})
        self._claimed.add(column)
        return column

    def _copy_of(self, terms: dict[int, float]) -> int:
        ends = [
            sorted((value * self._lower[at], value * self._upper[at]))
            for at, value in terms.items()
        ]
        least, most = (math.fsum(each) for each in zip(*ends, strict=True))
        rounding = records.ROUNDING * (abs(least) + abs(most))
        column = self._new_column(least - rounding, most + rounding)
        self._links.append((terms | {column: -1.0}, 0.0, 0.0))
        return column

    def _new_column(self, lower: float, upper: float) -> int:
        self._lower.append(lower)
        self._upper.append(upper)
        return len(self._lower) - 1


def _renamed(operation: tuple[Any, ...], rename: Callable[[int], int]) -> tuple[Any, ...]:
    return (operation[0], *map(rename, operation[_VARIABLES]), *operation[_VARIABLES.stop :])


def _store(
    drafts: list[_StepDraft], own: Factorable, priced: set[int], imports: dict[int, float]
) -> Store:
    """The steps as arrays, each with its own numbering. `priced` takes the columns met."""
    rows: list[_Row] = []
    operations, columns, is_priced = [], [], []
    for draft in drafts:
        local = {column: position for position, column in enumerate(draft.columns)}
        for terms, lower, upper in draft.rows:
            rows.append(({local[column]: value for column, value in terms.items()}, lower, upper))
        operations += [_renamed(operation, local.__getitem__) for operation in draft.operations]
        for column in draft.columns:
            columns.append(column)
            is_priced.append(column not in priced)
            priced.add(column)
    sides = np.array([row[1:] for row in rows], dtype=float).reshape(-1, 2)
    matrix = matrix_of([row[0] for row in rows], max(len(draft.columns) for draft in drafts))
    row_records, entries = as_records(matrix, sides[:, 0], sides[:, 1])
    steps = Steps(
        first_variable=np.cumsum([0, *(len(draft.columns) for draft in drafts)]),
        first_row=np.cumsum([0, *(len(draft.rows) for draft in drafts)]),
        first_operation=np.cumsum([0, *(len(draft.operations) for draft in drafts)]),
        rows=row_records,
        entries=entries,
        operations=np.array(operations, dtype=records.OPERATION),
        integer=own.integer[columns],
        gains=np.zeros(0),
        lower=np.zeros(0),
        upper=np.zeros(0),
        functions=own.functions,
    )
    weights = np.array([imports.get(column, 0.0) for column in columns])
    design = np.array(drafts[0].columns[_DESIGN : drafts[0].given], dtype=np.intp)
    return Store(steps, np.array(columns), np.array(is_priced), weights, design, own)
