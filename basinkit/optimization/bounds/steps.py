"""Which rows and operations of a factorable model belong to which step of which store.

Any choice would give a valid bound, for each step gets only constraints of the model. A good one
gives a step all that ties its stock to its money.
"""

import collections
import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import attrs

from basinkit._util.arrays import Indices
from basinkit.optimization.bounds.kernel.records import EITHER
from basinkit.optimization.bounds.lifting import Lifted

ABSENT = -1
_MOST_IN_A_ROW_OF_BUILDING = 3  # a longer one, such as a budget, is about the whole basin


class Layout(NamedTuple):
    """Where time and storage are among a program's variables.

    Attributes:
        steps: The step of each variable, from 1, or 0 for one that belongs to no single step.
        stocks: For each stock, its column at the start and then after each step, or ABSENT.
    """

    steps: Indices
    stocks: Sequence[Indices]


@attrs.define
class StepParts:
    """Numbers in the model. The dictionaries are sets that keep their order."""

    rows: dict[int, None] = attrs.Factory(dict)
    operations: dict[int, None] = attrs.Factory(dict)
    columns: dict[int, None] = attrs.Factory(dict)


class StepFinder:
    """Sorts rows and operations into steps by the stocks that they are made from.

    Attributes:
        roots: For each variable, the program's own variables that it is made from.
        rows: Each row's coefficients by column.
        rows_of: The rows that each variable stands in.
    """

    def __init__(self, lifted: Lifted, layout: Layout) -> None:
        model = lifted.model
        self.layout = layout
        self._origins = lifted.origins
        self._steps = layout.steps.tolist()
        self.roots = [frozenset([column]) for column in range(len(self._steps))]
        for origin in lifted.origins.values():
            self.roots.append(frozenset().union(*(self.roots[each] for each in origin.operands)))
        self._stores = {
            column: store
            for store, stock in enumerate(layout.stocks)
            for column in stock.tolist()
            if column != ABSENT
        }
        # The steps in which each stock is at hand: that which it ends, and that which it begins.
        self._at_hand: dict[int, set[int]] = collections.defaultdict(set)
        for stock in layout.stocks:
            for step, column in enumerate(stock.tolist()):
                self._at_hand[column] |= {step, min(step + 1, len(stock) - 1)}
        columns, values = model.matrix.indices.tolist(), model.matrix.data.tolist()
        starts = model.matrix.indptr.tolist()
        self.rows = [
            dict(zip(columns[first:end], values[first:end], strict=True))
            for first, end in itertools.pairwise(starts)
        ]
        self.rows_of: dict[int, list[int]] = collections.defaultdict(list)
        for number, row in enumerate(self.rows):
            for column in row:
                self.rows_of[column].append(number)
        self._operands = model.operations[["result", "left", "right"]].tolist()
        self._makers = {
            operands[0]: number
            for number, operands in enumerate(self._operands)
            if model.operations["kind"][number] != EITHER
        }
        self._definitions = {origin.row for origin in lifted.origins.values()}
        self._parts = [[StepParts() for _ in stock] for stock in layout.stocks]
        self._taken_rows: set[int] = set()
        self._taken_operations: set[int] = set()

    def find(self) -> list[list[StepParts]]:
        """For each store, a step 0 that sets its stock at the start, and then the model's steps."""
        for number, row in enumerate(self.rows):
            if number not in self._definitions and (place := self._place_of(row)):
                self._take_row(number, *place)
        # From the last, so that an operation is first taken for the sake of those that use it.
        for number, operands in reversed(list(enumerate(self._operands))):
            if number not in self._taken_operations and (place := self._place_of(operands)):
                self._take_operation(number, *place)
        for store, steps in enumerate(self._parts):
            for step in range(len(steps)):
                self._take_rows_of_operands(store, step)
        self._take_rows_of_building()
        return self._parts

    def stores_in(self, columns: Iterable[int]) -> set[int]:
        """Those whose stocks the variables are made from."""
        roots = (root for column in columns for root in self.roots[column])
        return {self._stores[root] for root in roots if root in self._stores}

    def is_timeless(self, column: int) -> bool:
        return not any(self._steps[root] or root in self._stores for root in self.roots[column])

    def _place_of(self, columns: Iterable[int]) -> tuple[int, int] | None:
        """The store and the step of a row or an operation, if it has just one of each."""
        stores = {self._stores[column] for column in columns if column in self._stores}
        stores = stores or self.stores_in(columns)
        if len(stores) != 1:
            return None
        (store,) = stores
        roots = {root for column in columns for root in self.roots[column]}
        stocks = {root for root in roots if self._stores.get(root) == store}
        steps = set.intersection(*(self._at_hand[stock] for stock in stocks))
        if not steps:
            return None
        votes = collections.Counter(
            self._steps[root] for root in roots - stocks if self._steps[root]
        )
        return store, max(sorted(steps), key=lambda step: votes[step])

    def _take_row(self, number: int, store: int, step: int) -> None:
        self._taken_rows.add(number)
        self._take_columns(self.rows[number], store, step)
        self._parts[store][step].rows[number] = None

    def _take_operation(self, number: int, store: int, step: int) -> None:
        self._taken_operations.add(number)
        self._take_columns(self._operands[number], store, step)
        self._parts[store][step].operations[number] = None

    def _take_columns(self, columns: Iterable[int], store: int, step: int) -> None:
        """With what defines each, unless it is made from another store's stock."""
        known = self._parts[store][step].columns
        for column in columns:
            if column in known:
                continue
            known[column] = None
            if column not in self._origins or not self.stores_in([column]) <= {store}:
                continue
            row = self._origins[column].row
            if row is not None:
                self._take_row(row, store, step)
            elif column in self._makers:
                self._take_operation(self._makers[column], store, step)

    def _take_rows_of_building(self) -> None:
        """Such as the row that leaves no capacity to a dam that is not built. They go to step 0."""
        owners: dict[int, set[int]] = collections.defaultdict(set)
        for store, steps in enumerate(self._parts):
            for column in {column for step in steps for column in step.columns}:
                if self.is_timeless(column):
                    owners[column].add(store)
        for column in list(owners):
            for number in self.rows_of[column]:
                row = self.rows[number]
                if number in self._taken_rows or not all(map(self.is_timeless, row)):
                    continue
                self._take_row_of_one_owner(number, owners)
        # And those between what they brought in, as where a plant requires its dam.
        for number in sorted({number for column in owners for number in self.rows_of[column]}):
            if number not in self._taken_rows and all(
                column in owners for column in self.rows[number]
            ):
                self._take_row_of_one_owner(number, owners)

    def _take_row_of_one_owner(self, number: int, owners: dict[int, set[int]]) -> None:
        row = self.rows[number]
        stores = set().union(*(owners.get(column, ()) for column in row))
        if len(stores) == 1 and len(row) <= _MOST_IN_A_ROW_OF_BUILDING:
            self._take_row(number, min(stores), 0)
            owners.update(dict.fromkeys(row, stores))

    def _take_rows_of_operands(self, store: int, step: int) -> None:
        """Such as the row that keeps a turbine's flow within the release."""
        parts = self._parts[store][step]
        operands = [column for number in parts.operations for column in self._operands[number]]
        for operand in dict.fromkeys(operands):
            if self.is_timeless(operand):
                continue
            for number in self.rows_of[operand]:
                row = self.rows[number]
                if number in self._taken_rows or number in self._definitions:
                    continue
                new = [column for column in row if column not in parts.columns]
                timed = [column for column in new if not self.is_timeless(column)]
                if not self.stores_in(new) and (not timed or len(row) - len(new) > 1):
                    self._take_row(number, store, step)
