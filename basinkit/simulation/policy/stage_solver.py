"""A stage's program laid out in the compiled solver's arrays, and the calls that solve it."""

import contextlib
import ctypes
import hashlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from basinkit._util.arrays import Floats, Indices
from basinkit.errors import SolverError
from basinkit.fields.units import significant
from basinkit.plugin import Values
from basinkit.simulation.jit.llvm_codegen import Kernel
from basinkit.simulation.jit.tracing import Traced
from basinkit.simulation.jit.walking import postorder
from basinkit.simulation.policy.solver.costs import Costs
from basinkit.simulation.policy.solver.cuts import Cuts
from basinkit.simulation.policy.solver.simplex import NONE, Simplex
from basinkit.simulation.policy.solver.stage import (
    NOT_A_NUMBER,
    OF_DECISION,
    SOLVED,
    UNBOUNDED,
    Stage,
    solve_stages,
)
from basinkit.simulation.policy.stage_program import Kink, StageProgram, Term

_SETTLED = 0.02  # of a variable's reach: a move that leaves the linearisation good
_BROKEN_CUT = 2.0  # its cost for each unit, which is above the gain of 1
_FAILURES = {
    NOT_A_NUMBER: "meets a value that is not a number",
    UNBOUNDED: "has no end: a supply with no limit can reach a user with no limit",
}


class StageSolver:
    """Maximises a step's money plus the discounted value of the state that it leaves.

    Cuts are arrays by hydrologic class, cut and term. The terms are the intercept, and then a slope
    for each state. `outputs` are the values that `read_outputs` gives.
    """

    def __init__(self, program: StageProgram, outputs: Sequence[Traced] = ()) -> None:
        self.program = program
        self._graph = program.graph
        self._money = program.penalties.worth * program.volume
        self._numbers: list[Traced] = []  # all that the compiled stage gives the solver
        self._slots = len(program.states) + 2
        columns = list(program.columns.values())
        entries = self._entries(columns)
        constants = self._traced(self._constant(row) / row.scale for row in program.rows.values())
        bases, kinks = self._costs(columns)
        (offset,) = self._traced([program.offset / self._money])
        comes_about = self._traced(waiver.comes_about for waiver in program.waivers)
        may_gain = self._traced(waiver.may_gain for waiver in program.waivers)
        unused = self._graph.unknown()
        decided = [*(state.after for state in program.states), *outputs]
        kernel = self._kernel = Kernel(self._graph, self._parts(decided))

        self._leaving_at = self._places(state.after for state in program.states)
        self._output_at = self._places(outputs)
        self._costs_arrays = self._lay_out_costs(bases, kinks)
        flat = [entry for column in entries for entry in column]
        entry_at = [NONE if value is None else kernel.place(value) for _, value in flat]
        places: dict[str, Any] = {
            "value_at": self._places(column.value for column in columns),
            "inflow_at": self._places(program.model.inflows.values()),
            "entry_at": np.array(entry_at, np.intp),
            "constant_at": self._places(constants),
            "offset_at": kernel.place(offset),
            "waived_at": self._places(waiver.flag for waiver in program.waivers),
            "comes_about_at": self._places(comes_about),
            "may_gain_at": self._places(may_gain),
            "move_limit_at": self._places(
                program.move_limits.get(n, unused) for n in program.columns
            ),
        }
        self._loaded = contextlib.ExitStack()  # holds the machine code, and what it points to
        self._function, arrays, memory = self._loaded.enter_context(kernel.loaded({}, {}))
        self._memory_address = memory.ctypes.data
        self._stage = Stage(
            function=ctypes.cast(self._function, ctypes.c_void_p).value or 0,
            arrays=arrays,
            memory=memory,
            money=self._money,
            scales=np.array([column.scale for column in columns]),
            settled_within=_SETTLED * np.array(program.reaches()),
            is_stock=np.array([bool(state.stock) for state in program.states], bool),
            **places,
        )
        self._lp = self._lay_out_program(entries)
        self._cuts = self._lay_out_cuts(columns)
        self._discounts = program.discounts

    def solve(
        self,
        states: Floats,
        steps: Indices,
        inflows: Floats,
        positions: Floats,
        cuts: Floats,
        afresh: bool,
    ) -> Floats:
        """By state and outcome: the best money, now and in future, and then its derivatives.

        An outcome is one of the `steps`, with `inflows` by node and a position among the classes.
        Unless `afresh` it starts from the last solve, on which ties then depend.
        """
        if cuts.shape[1] > len(self._cuts.table):
            self._cuts = self._cuts._replace(table=np.zeros(cuts.shape[1:]))
        results = np.empty((len(states), len(steps), cuts.shape[2]))
        arrays = self._stage, self._lp, self._costs_arrays, self._cuts
        outcomes = steps, inflows, positions
        ending = solve_stages(*arrays, states, *outcomes, cuts, self._discounts, afresh, results)
        if ending != SOLVED:
            time = self.program.model.case.time
            where = time.name_steps(np.arange(len(time)) == steps[0])
            raise SolverError(f"the policy for the season of {where} {_FAILURES[ending]}")
        return results

    def fingerprint(self) -> str:
        """A hash that changes with the facilities' equations, even when the case is the same."""
        digest = hashlib.sha256()
        for value in postorder(self._numbers):
            digest.update(value.operation.encode())
            if value.operation in ("constant", "series"):
                digest.update(significant(value.data, 9).tobytes())
        return digest.hexdigest()

    def read_outputs(self) -> Floats:
        return self._stage.memory[self._output_at]

    def read_states(self) -> Floats:
        """Those that the last decision leaves."""
        return self._stage.memory[self._leaving_at]

    def replace_decisions(self, step: int, columns: Indices, values: Any) -> None:
        """Put what was really done in place of some of the last decisions."""
        stage = self._stage
        stage.memory[stage.value_at[columns]] = values
        self._function(OF_DECISION, step, stage.arrays, self._memory_address)

    def _traced(self, numbers: Iterable[Values]) -> list[Traced]:
        traced = [self._graph.lift(number) for number in numbers]
        self._numbers += traced
        return traced

    def _places(self, values: Iterable[Traced]) -> Indices:
        return np.array([self._kernel.place(value) for value in values], np.intp)

    def _constant(self, row: Term) -> Values:
        columns = self.program.columns
        gradient = self.program.gradient(row).items()
        return row.value - sum(slope * columns[number].value for number, slope in gradient)

    def _entries(self, columns: list[Term]) -> list[list[tuple[int, Traced | None]]]:
        """By column, its rows and coefficients. Those in the slots for cuts come last."""
        program = self.program
        entries: dict[int, list[tuple[int, Traced | None]]] = {n: [] for n in program.columns}
        for index, row in enumerate(program.rows.values()):
            for number, slope in program.gradient(row).items():
                (scaled,) = self._traced([slope * (program.columns[number].scale / row.scale)])
                entries[number].append((index, scaled))
        in_slots = [(len(program.rows) + slot, None) for slot in range(self._slots)]
        for column in program.leaving:
            entries[column.value.number] += in_slots
        return [*entries.values(), list(in_slots)]

    def _costs(self, columns: list[Term]) -> tuple[list[Traced], list[list[Kink]]]:
        """Scaled, for the columns, the future value, the rows and the slots in turn."""
        zero = self._graph.lift(0.0)
        future = Term(zero, self._money, base=-1.0)
        slot = Term(zero, self._money, kinks=[Kink(0.0, _BROKEN_CUT, 1.0)])
        bases: list[Traced] = []
        kinks = []
        for term in (*columns, future, *self.program.rows.values(), *[slot] * self._slots):
            per_cost = term.scale / self._money
            bases += self._traced([term.base * per_cost])
            positions = self._traced(kink.position / term.scale for kink in term.kinks)
            rises = self._traced(kink.rise * per_cost for kink in term.kinks)
            kinks.append(list(map(Kink, positions, rises, (kink.side for kink in term.kinks))))
        return bases, kinks

    def _parts(self, decided: list[Traced]) -> list[list[Traced]]:
        """What depends on the step alone is worked out once, however often it is linearised."""
        given = {inflow.number for inflow in self.program.model.inflows.values()}
        varying: set[int] = set()
        for value in postorder(self._numbers):
            is_decided = value.operation == "result" and value.number not in given
            if is_decided or any(argument.number in varying for argument in value.arguments):
                varying.add(value.number)
        of_step = [value for value in self._numbers if value.number not in varying]
        return [of_step, decided, [value for value in self._numbers if value.number in varying]]

    def _lay_out_costs(self, bases: list[Traced], kinks: list[list[Kink]]) -> Costs:
        flat = [kink for each in kinks for kink in each]
        return Costs(
            base_at=self._places(bases),
            kink_starts=_starts(map(len, kinks)),
            position_at=self._places(kink.position for kink in flat),
            rise_at=self._places(kink.rise for kink in flat),
            sides=np.array([kink.side for kink in flat]),
            edge_kinks=np.zeros(len(flat) + 2 * len(kinks), np.intp),
            resting_at=np.zeros(len(kinks), np.intp),
        )

    def _lay_out_program(self, entries: list[list[tuple[int, Traced | None]]]) -> Simplex:
        rows = len(self.program.rows) + self._slots
        variables = len(entries) + rows
        costs = self._costs_arrays
        return Simplex(
            fixed=len(self.program.states),
            column_starts=_starts(map(len, entries)),
            entry_rows=np.array([row for column in entries for row, _ in column], np.intp),
            entries=np.zeros(len(self._stage.entry_at)),
            constants=np.zeros(rows),
            first_pieces=costs.kink_starts + 2 * np.arange(variables + 1),
            edges=np.zeros(len(costs.edge_kinks)),
            slopes=np.zeros(len(costs.edge_kinks)),
            values=np.zeros(variables),
            pieces=np.zeros(variables, np.intp),
            places=np.zeros(variables, np.intp),
            basis=np.zeros(rows, np.intp),
            inverse=np.zeros((rows, rows)),
            duals=np.zeros(rows),
            direction=np.zeros(rows),
            moving=np.zeros(rows, np.intp),
            scratch=np.zeros(rows),
        )

    def _lay_out_cuts(self, columns: list[Term]) -> Cuts:
        leaving = [*map(columns.index, self.program.leaving), len(columns)]
        ends = self._lp.column_starts[1:].copy()
        first_entries = []
        for column in leaving:  # two states may end as the same column, and each has its entries
            ends[column] -= self._slots
            first_entries.append(ends[column])
        scales = [1.0, *(column.scale for column in self.program.leaving)]
        return Cuts(
            table=np.zeros((1, len(leaving))),
            factors=np.array(scales) / self._money,
            columns=np.array(leaving, np.intp),
            entries=np.add.outer(np.arange(self._slots), first_entries),
            held=np.zeros(self._slots, np.intp),
            states=np.zeros(len(leaving)),
        )


def _starts(lengths: Iterable[int]) -> Indices:
    return np.cumsum([0, *lengths], dtype=np.intp)
