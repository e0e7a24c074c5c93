"""Compiling a traced step into a loop over the horizon, in machine code.

The code holds operations alone. Every number comes in through arrays, so cases that differ only
in their numbers share one compilation, and nothing in a case file reaches the compiler.
"""

import contextlib
import ctypes
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from basinkit._util.arrays import Floats
from basinkit.fields.curves import Spline
from basinkit.simulation.jit.llvm_instructions import FUNCTIONS, SPLINE, TEMPLATES, TESTS
from basinkit.simulation.jit.tracing import Graph, Traced

_LONG_CODE = 4000  # operations, past which optimising costs more than it saves


class Kernel:
    """A traced step as a compiled loop, which fills an array for each recorded slot.

    `needed` lists the traced values that the slots depend on. Only those are compiled.
    """

    def __init__(self, graph: Graph) -> None:
        self._steps = graph.steps
        self._slots: list[object] = []  # those that the loop writes
        self._given: dict[object, Any] = {}  # those that are known beforehand
        self._aliases: dict[object, object] = {}  # those that share another slot's array
        self._sort_slots(graph)
        self.needed = graph.needed()
        self._constants: list[float] = []
        self._tables: dict[Spline, int] = {}  # where each stands among the constants
        # The arrays that the code indexes: ("slot", key), ("input", key), or an array itself.
        self._sources: list[Any] = [("slot", slot) for slot in self._slots]
        self._lines: list[str] = []
        self._names = {node.number: f"%v{n}" for n, node in enumerate(self.needed)}
        for node in self.needed:
            self._write(node)
        for index, slot in enumerate(self._slots):
            value = self._names[graph.recorded[slot].number]
            self._address(f"%out{index}", index, "%step")
            self._lines.append(f"store double {value}, ptr %out{index}")
        self._code = _loop(self._lines)

    def _sort_slots(self, graph: Graph) -> None:
        """Write as few slots as possible. One that another step reads is always written."""
        self._slots += [slot for slot in graph.recorded if slot in graph.wrapped]
        written = {graph.recorded[slot].number: slot for slot in self._slots}
        for slot, node in graph.recorded.items():
            if slot in graph.wrapped:
                continue
            if node.operation in ("constant", "series"):
                self._given[slot] = np.full(graph.steps, node.data)
                self._given[slot].flags.writeable = False
            elif node.number in written:
                self._aliases[slot] = written[node.number]
            else:
                written[node.number] = slot
                self._slots.append(slot)

    def new_slots(self) -> dict[object, Floats]:
        """An array for each recorded slot, for `run` to fill."""
        rows = np.empty((len(self._slots), self._steps))
        slots = dict(zip(self._slots, rows, strict=True))
        aliases = {slot: slots[original] for slot, original in self._aliases.items()}
        return slots | self._given | aliases

    def run(self, inputs: Mapping[str, Floats], slots: Mapping[object, Floats]) -> None:
        """`slots` are overwritten. What they hold at first is read where a step looks ahead."""
        given: dict[str, Any] = {"input": inputs, "slot": slots}
        arrays = [
            given[source[0]][source[1]] if isinstance(source, tuple) else source
            for source in self._sources
        ]
        for array in arrays:  # machine code checks nothing
            if array.shape != (self._steps,) or array.itemsize != 8 or not array.flags.c_contiguous:
                raise ValueError(f"expected {self._steps} numbers in a row, found {array.shape}")
        table = np.array([array.ctypes.data for array in arrays], dtype=np.uintp)
        constants = np.array(self._constants, dtype=float)
        function, _engine = _compiled(self._code, len(self.needed) < _LONG_CODE)
        function(self._steps, table.ctypes.data, constants.ctypes.data)

    def _write(self, node: Traced) -> None:
        """Add the instructions for one value, `%vN`, and for whether it is true, `%vNt`."""
        name = self._names[node.number]
        lines = self._lines
        if node.operation == "spline":
            x = self._names[node.arguments[0].number]
            lines += [
                f"{name}p = getelementptr double, ptr %constants, i64 {self._table(node.data)}",
                f"{name} = call double @spline(ptr {name}p, double {x})",
            ]
        elif node.arguments:
            operands = [self._names[argument.number] for argument in node.arguments]
            text = TEMPLATES[node.operation].format(*operands)
            if node.operation in TESTS:
                lines += [
                    f"{name}t = {text}",
                    f"{name} = select i1 {name}t, double 1.0, double 0.0",
                ]
                return
            lines.append(f"{name} = {text}")
        else:
            self._locate(node, f"{name}p")
            lines.append(f"{name} = load double, ptr {name}p")
        lines.append(f"{name}t = fcmp une double {name}, 0.0")

    def _table(self, spline: Spline) -> int:
        """The index among the constants at which a spline's pieces start."""
        if spline not in self._tables:
            self._tables[spline] = len(self._constants)
            self._constants += [*spline.pieces.T.ravel().tolist(), np.inf]
        return self._tables[spline]

    def _locate(self, leaf: Traced, name: str) -> None:
        """Add the instructions that make `name` point to a leaf's value in this step."""
        if leaf.operation == "earlier":
            slot, steps = leaf.data
            self._address(f"{name}i", self._add_source(steps), "%step")
            self._lines.append(f"{name}s = load i64, ptr {name}i")
            self._address(name, self._slots.index(slot), f"{name}s")
        elif leaf.operation in ("series", "input"):
            source = leaf.data if leaf.operation == "series" else ("input", leaf.data)
            self._address(name, self._add_source(source), "%step")
        else:
            place = len(self._constants)
            self._lines.append(f"{name} = getelementptr double, ptr %constants, i64 {place}")
            self._constants.append(leaf.data if leaf.operation == "constant" else np.nan)

    def _add_source(self, source: Any) -> int:
        self._sources.append(source)
        return len(self._sources) - 1

    def _address(self, name: str, source: int, step: str) -> None:
        """Add the instructions that make `name` point to one step of one of the arrays."""
        self._lines += [
            f"{name}e = getelementptr ptr, ptr %arrays, i64 {source}",
            f"{name}a = load ptr, ptr {name}e",
            f"{name} = getelementptr double, ptr {name}a, i64 {step}",
        ]


def _loop(body: list[str]) -> str:
    """The LLVM module, whose function `run` executes the body once for each step."""
    return "\n".join(
        [
            *(
                f"declare double @{code}({', '.join(['double'] * count)})"
                for code, count in FUNCTIONS.values()
            ),
            SPLINE,
            "define void @run(i64 %steps, ptr %arrays, ptr %constants) {",
            "start:",
            "br label %each",
            "each:",
            "%step = phi i64 [0, %start], [%next, %each]",
            *body,
            "%next = add i64 %step, 1",
            "%more = icmp slt i64 %next, %steps",
            "br i1 %more, label %each, label %done",
            "done:",
            "ret void",
            "}",
        ]
    )


@functools.lru_cache(maxsize=64)
def _compiled(code: str, optimise: bool) -> tuple[Any, Any]:
    """The function, and the engine that must outlive it."""
    from llvmlite import binding  # type: ignore[import-untyped, unused-ignore]

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    host = {}
    with contextlib.suppress(RuntimeError):  # where LLVM cannot tell, plain code does as well
        features = binding.get_host_cpu_features().flatten()
        host = {"cpu": binding.get_host_cpu_name(), "features": features}
    machine = binding.Target.from_default_triple().create_target_machine(opt=int(optimise), **host)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(code), machine)
    engine.finalize_object()
    signature = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)
    return signature(engine.get_function_address("run")), engine
