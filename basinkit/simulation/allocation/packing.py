"""Laying a step's programs out in the solver's arrays, and running them."""

import ctypes
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numba.core import event

from basinkit._util.arrays import Floats, Mask
from basinkit.plugin import Values
from basinkit.simulation.allocation.balances import NO_WATER
from basinkit.simulation.allocation.explaining import TRAVEL_TIME
from basinkit.simulation.allocation.linear import Cause, Decision
from basinkit.simulation.allocation.network import Goal, Stage
from basinkit.simulation.allocation.program import Program, Sum, Target
from basinkit.simulation.allocation.solver import causes, horizon, records
from basinkit.simulation.allocation.solver.one_step import NOT_A_NUMBER, UNBOUNDED
from basinkit.simulation.allocation.solver.records import IS_FULL, NONE, Records
from basinkit.simulation.allocation.solver.simplex import OPTIMAL
from basinkit.simulation.jit.llvm_codegen import Kernel
from basinkit.simulation.jit.tracing import Traced

_DTYPES = {
    "variables": records.VARIABLE,
    "coefficients": records.COEFFICIENT,
    "waivers": records.WAIVER,
    "goals": records.GOAL,
    "groups": records.GROUP,
    "outputs": records.OUTPUT,
    "feedback": records.INPUT,
}
_FAILURES = {
    UNBOUNDED: "has no end: a supply with no limit can reach a user with no limit",
    NOT_A_NUMBER: "was given a bound that is not a number, or a most below a least",
}
_FIRST_ROOM = 52  # for the entries of a column, of which few have more
_STEP_FUNCTION = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)
Fields = dict[str, Any]  # of one record


@attrs.frozen
class Linked:
    """A program, with the traced values that stand for its results."""

    program: Program
    outputs: Mapping[Decision, Traced]
    causes: Mapping[Goal, Traced]

    def tables(self, place: Callable[[Values], Traced]) -> dict[str, list[Fields]]:
        """The records of each array. `place` takes each input, and gives it as a traced value."""
        program = self.program
        index = {variable: number for number, variable in enumerate(program.variables)}
        variables = [
            {
                "sense": sense,
                "is_row": isinstance(variable, Sum),
                "is_capped": variable.cap is not None,
                "is_physical": program.causes.get(variable, ("",))[0] == NO_WATER.kind,
                "lower_at": place(variable.lower),
                "upper_at": place(variable.upper),
                "goal": NONE,
            }
            for variable, sense in program.variables.items()
        ]
        goals: list[Fields] = []
        groups = []
        for rank, members in program.groups.items():
            groups.append({"start": len(goals), "stop": len(goals) + len(members)})
            for number, member in enumerate(members):
                goals.append(self._goal(member, index, place, index[program.ranked[rank]]))
                variables[goals[-1]["row"]]["goal"] = number
                variables[goals[-1]["shortfall"]]["goal"] = number
        goals += [self._goal(target, index, place, NONE) for target in program.others]
        return {
            "variables": variables,
            "coefficients": [
                {"row": index[row], "decision": index[decision], "value_at": place(coefficient)}
                for row in program.variables
                if isinstance(row, Sum)
                for decision, coefficient in row.terms.items()
            ],
            "waivers": [
                {
                    "zero_at": place(waiver.zero),
                    "is_spill": waiver.goal.is_from_rule and waiver.goal.rank.stage < Stage.RULE,
                    "excess": index[waiver.excess],
                    "condition": index[waiver.condition],
                    "breach": index[waiver.breach],
                    "rank": index[program.ranked[waiver.goal.rank]]
                    if waiver.goal.is_switchable
                    else NONE,
                }
                for waiver in program.waivers
            ],
            "goals": goals,
            "groups": groups,
            "outputs": [
                {"variable": index[decision], "value_at": output}
                for decision, output in self.outputs.items()
            ],
        }

    def _goal(
        self, target: Target, index: Mapping[Any, int], place: Callable[[Values], Any], total: int
    ) -> Fields:
        shortfall = NONE if target.shortfall is None else index[target.shortfall]
        cause = self.causes.get(target.goal)
        return {
            "row": index[target.row],
            "shortfall": shortfall,
            "total": total,
            "is_storage": target.goal.rank.stage is Stage.DRAWDOWN,
            "target_at": place(target.value),
            "floor_at": place(0.0 if target.goal.floor is None else target.goal.floor),
            "cause_at": NONE if cause is None else cause,
        }

    def cause_names(self) -> Iterator[tuple[int, Cause]]:
        """What each number that the solver gives as a cause stands for."""
        yield TRAVEL_TIME, Cause("travel time")
        for number, variable in enumerate(self.program.variables):
            if variable in self.program.causes:
                yield 2 * number + causes.HARMED, self.program.causes[variable]
            if variable.cap is not None:
                yield 2 * number + causes.CAPPED, variable.cap


class _CompilingNotice(event.Listener):  # type: ignore[misc]
    """Says why the first simulation keeps somebody waiting."""

    is_given = False

    def on_start(self, _: object) -> None:
        if not self.is_given and sys.stderr is not None and sys.stderr.isatty():
            print("Compiling the allocation's solver, which is done once...", file=sys.stderr)
        self.is_given = True

    def on_end(self, _: object) -> None:
        pass


class _Callback:
    """A Python function that machine code can call. An exception cannot pass through that code."""

    def __init__(self, function: Callable[[int], None] | None) -> None:
        errors: list[BaseException] = []

        def guarded(step: int) -> int:
            try:
                if function is not None:
                    function(step)
            except BaseException as error:
                errors.append(error)
                return NONE
            return step

        self._errors = errors
        self.pointer = _STEP_FUNCTION(guarded)

    def raise_any_error(self) -> None:
        if self._errors:
            raise self._errors.pop()


class Solver:
    """The programs of a compiled step, ready to be run over the horizon."""

    def __init__(self, tables: Sequence[dict[str, list[Fields]]], kernel: Kernel, volume: float):
        """In `tables`, each field that ends in `_at` still holds its traced value."""
        self._kernel = kernel
        starts = np.zeros(len(tables) + 1, horizon.START)
        varying = []
        for part, table in enumerate(tables):
            values = (coefficient["value_at"] for coefficient in table["coefficients"])
            its_varying = [n for n, value in enumerate(values) if value.operation != "constant"]
            varying += its_varying
            table["feedback"] = [{"value_at": value} for value in kernel.feedback[part]]
            columns = sum(not variable["is_row"] for variable in table["variables"])
            lengths = {name: len(rows) for name, rows in table.items()}
            lengths |= {"columns": columns, "varying": len(its_varying)}
            for name, length in lengths.items():
                starts[name][part + 1] = starts[name][part] + length
        arrays = {
            name: self._array([row for table in tables for row in table[name]], dtype)
            for name, dtype in _DTYPES.items()
        }
        largest = int(np.diff(starts["variables"]).max())
        self._programs = horizon.Programs(
            starts=starts,
            columns=np.zeros(starts["columns"][-1], records.COLUMN),
            entries=np.zeros((starts["columns"][-1], _FIRST_ROOM), records.ENTRY),
            touches=np.zeros((starts["variables"][-1], np.diff(starts["columns"]).max()), bool),
            varying=np.array(varying, np.int64),
            queue=np.zeros(largest + 1, np.int64),
            scratch=np.zeros(1, records.ENTRY),
            flags=np.zeros(2, bool),
            volume=volume,
            **arrays,
        )
        self._explains = bool((arrays["goals"]["cause_at"] != NONE).any())

    def _array(self, rows: list[Fields], dtype: np.dtype[Any]) -> Records:
        array = np.zeros(len(rows), dtype)
        for name in rows[0] if rows else ():
            values = [row[name] for row in rows]
            array[name] = [self._kernel.place(v) if isinstance(v, Traced) else v for v in values]
        return array

    def run(
        self,
        inputs: Mapping[Any, Floats],
        slots: Mapping[object, Floats],
        settled: Mask,
        begin: Callable[[int], None] | None = None,
    ) -> tuple[int, str] | None:
        """Fill the slots, and `settled` for each step. If it fails, return the step and why.

        `begin` is called with each step's number before that step reads its inputs.
        """
        callback = _Callback(begin)
        starting = {slot: slots[slot][steps] for slot, steps in self._kernel.wrapped.items()}
        while True:
            with (
                self._kernel.loaded(inputs, slots) as (hooks, arrays, memory),
                event.install_listener("numba:compile", _CompilingNotice()),
            ):
                outcome, step = horizon.run_horizon(
                    hooks,
                    arrays,
                    memory,
                    self._programs,
                    settled,
                    self._explains,
                    callback.pointer,
                    begin is not None,
                )
            callback.raise_any_error()
            if not self._programs.flags[IS_FULL]:
                break
            self._make_room()
            for slot, steps in self._kernel.wrapped.items():
                slots[slot][steps] = starting[slot]
        return None if outcome == OPTIMAL else (step, _FAILURES.get(outcome, "could not be solved"))

    def _make_room(self) -> None:
        """Double the room in each column. The run starts again, so its result is the same."""
        programs = self._programs
        columns, room = programs.entries.shape
        for array in (programs.flags, programs.touches, programs.columns):
            array[:] = 0
        self._programs = programs._replace(entries=np.zeros((columns, 2 * room), records.ENTRY))
