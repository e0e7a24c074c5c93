"""A traced step and its allocation, as machine code that runs the horizon."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from basinkit._util.arrays import Floats
from basinkit.errors import SolverError
from basinkit.plugin import Values
from basinkit.simulation.allocation.allocation import Allocation
from basinkit.simulation.allocation.linear import Cause
from basinkit.simulation.jit.llvm_codegen import Kernel
from basinkit.simulation.jit.tracing import Traced
from basinkit.simulation.timestep import TimeStep


class CompiledStep:
    """The hooks of one step, with the solver if there is water to allocate.

    Attributes:
        causes: What each number in the slots ("cause", facility) stands for.
        skips_steps: Whether the allocation looks at only some of the steps that travel takes.
        unsettled: True for each step of the last run whose repeats did not settle.
    """

    def __init__(self, step: TimeStep, explain: bool) -> None:
        self._time = step.setting.case.time
        allocation = Allocation(step, explain)
        self.skips_steps = allocation.skips_steps
        self.unsettled = np.zeros(len(self._time), bool)
        self.causes: dict[int, Cause] = {}
        parts: list[list[Traced]] = []

        def in_last_part(values: Values) -> Traced:
            parts[-1].append(step.graph.lift(values))
            return parts[-1][-1]

        tables = []
        for linked in allocation.programs:
            parts.append([])
            tables.append(linked.tables(in_last_part))
            self.causes = dict(linked.cause_names())
        self._kernel = Kernel(step.graph, parts)
        if self._kernel.unset:
            facility, variable = self._kernel.unset[0].data
            raise step.setting.cannot_simulate(facility, [variable])
        self._solver = None
        if tables:
            from basinkit.simulation.allocation.packing import Solver  # numba is slow to import

            self._solver = Solver(tables, self._kernel, allocation.volume)

    def new_slots(self) -> dict[object, Floats]:
        return self._kernel.new_slots()

    def run(
        self,
        inputs: Mapping[Any, Floats],
        slots: Mapping[object, Floats],
        begin: Callable[[int], None] | None = None,
    ) -> None:
        """`slots` are overwritten. What they hold at first is read where time wraps round.

        A step with an allocation first calls `begin` with its number, which may set its inputs.
        """
        if self._solver is None:
            self._kernel.run(inputs, slots)
            return
        settled = np.ones(len(self._time), bool)
        failure = self._solver.run(inputs, slots, settled, begin)
        if failure is not None:
            step, reason = failure
            where = self._time.name_steps(np.arange(len(settled)) == step)
            raise SolverError(f"the allocation of {where} {reason}")
        self.unsettled = ~settled
