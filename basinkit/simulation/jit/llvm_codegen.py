"""Compiling a traced step into machine code.

The code holds operations alone. Every number comes in through arrays, so cases that differ only
in their numbers share one compilation, and nothing in a case file reaches the compiler.
"""

import contextlib
import ctypes
import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from basinkit._util.arrays import Floats
from basinkit.fields.curves import Spline
from basinkit.simulation.jit.llvm_instructions import FUNCTIONS, SPLINE, TEMPLATES, TESTS
from basinkit.simulation.jit.tracing import Graph, Traced
from basinkit.simulation.jit.walking import postorder

_LONG_CODE = 4000  # operations, past which optimising costs more than it saves
_IN_MEMORY = ("constant", "result", "unset")
_PARAMETERS = "i64 %step, ptr %arrays, ptr %memory"
_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 4)


class Kernel:
    """A traced step as machine code, which fills an array for each recorded slot.

    Each of the `parts` is a list of values that the code can leave in its memory, for a solver to
    read. They must be run in order, and the recording last, since each value is worked out only
    once. With no parts, the code loops over the horizon by itself.

    Attributes:
        unset: The variables that are needed and were never given a value.
        feedback: For each part, those of its values that depend on a solver's results.
    """

    def __init__(self, graph: Graph, parts: Sequence[Sequence[Traced]] = ()) -> None:
        self.steps = graph.steps
        self.wrapped = graph.wrapped
        self.unset: list[Traced] = []
        self.feedback: list[list[Traced]] = []
        self._slots: dict[object, int] = {}  # those that the code writes
        self._given: dict[object, Any] = {}  # those that are known beforehand
        self._aliases: dict[object, object] = {}  # those that share another slot's array
        self._sort_slots(graph)
        self._memory: list[float] = []
        self._places: dict[object, int] = {}  # in it, by a spline or a value's number
        # The arrays that the code indexes: ("slot", key), ("input", key), or an array itself.
        self._sources: list[Any] = [("slot", slot) for slot in self._slots]
        self._lines: list[str] = []
        self._names: dict[int, str] = {}
        self._homes: dict[int, tuple[list[str], str]] = {}  # each value's function and name
        self._stored: set[int] = set()
        self._after_results: set[int] = set()
        self._length = 0
        functions = [self._part(values) for values in parts]
        functions.append(self._recording(graph))
        self._code = _module(functions)

    def _sort_slots(self, graph: Graph) -> None:
        """Write as few slots as possible. One that another step reads is always written."""
        for slot in graph.recorded:
            if slot in graph.wrapped:
                self._slots[slot] = len(self._slots)
        written = {graph.recorded[slot].number: slot for slot in self._slots}
        for slot, node in graph.recorded.items():
            if slot in graph.wrapped:
                continue
            if node.operation in ("constant", "series"):
                self._given[slot] = np.broadcast_to(node.data, graph.steps)  # read-only
            elif node.number in written:
                self._aliases[slot] = written[node.number]
            else:
                written[node.number] = slot
                self._slots[slot] = len(self._slots)

    def new_slots(self) -> dict[object, Floats]:
        """An array for each recorded slot, for a run to fill."""
        rows = np.empty((len(self._slots), self.steps))
        slots = dict(zip(self._slots, rows, strict=True))
        aliases = {slot: slots[original] for slot, original in self._aliases.items()}
        return slots | self._given | aliases

    def place(self, value: Traced) -> int:
        """Where in the memory a constant, a solver's result or a value of some part is."""
        if value.number not in self._places:
            self._places[value.number] = len(self._memory)
            self._memory.append({"constant": value.data, "unset": np.nan}.get(value.operation, 0.0))
        return self._places[value.number]

    def run(self, inputs: Mapping[Any, Floats], slots: Mapping[object, Floats]) -> None:
        """Run a step that has no parts over the horizon."""
        with self.loaded(inputs, slots) as (function, arrays, memory):
            function(0, self.steps, arrays, memory.ctypes.data)

    @contextlib.contextmanager
    def loaded(
        self, inputs: Mapping[Any, Floats], slots: Mapping[object, Floats]
    ) -> Iterator[tuple[Any, int, Floats]]:
        """The function `(part, step, arrays, memory)`, the address `arrays`, and the memory.

        `slots` are overwritten. What they hold at first is read where a step looks ahead.
        """
        given: dict[str, Any] = {"input": inputs, "slot": slots}
        arrays = [
            given[source[0]][source[1]] if isinstance(source, tuple) else source
            for source in self._sources
        ]
        for array in arrays:  # machine code checks nothing
            if array.shape != (self.steps,) or array.itemsize != 8 or not array.flags.c_contiguous:
                raise ValueError(f"expected {self.steps} numbers in a row, found {array.shape}")
        table = np.array([array.ctypes.data for array in arrays], dtype=np.uintp)
        function, _engine = _compiled(self._code, self._length < _LONG_CODE)
        yield function, table.ctypes.data, np.array(self._memory, dtype=float)

    def _part(self, values: Sequence[Traced]) -> list[str]:
        distinct = {value.number: value for value in values}.values()
        computed = [value for value in distinct if value.operation not in _IN_MEMORY]
        self._begin(computed)
        for value in computed:
            self._store(value)
        is_result = (value for value in distinct if value.operation == "result")
        self.feedback.append(
            [*is_result, *(v for v in computed if v.number in self._after_results)]
        )
        return self._lines

    def _recording(self, graph: Graph) -> list[str]:
        self._begin(graph.recorded[slot] for slot in self._slots)
        for slot, index in self._slots.items():
            self._point_to_array(f"%out{index}", index, "%step")
            value = self._names[graph.recorded[slot].number]
            self._lines.append(f"store double {value}, ptr %out{index}")
        return self._lines

    def _begin(self, values: Iterable[Traced]) -> None:
        """Begin a function that works these out, and loads what an earlier one has worked out."""
        self._lines = []
        self._names = {}
        for node in postorder(values, lambda node: node.number not in self._homes):
            name = self._names[node.number] = f"%v{len(self._names)}"
            if node.arguments and node.number in self._homes:
                self._store(node)
                self._point_to_memory(f"{name}p", self.place(node))
                self._load(name)
                continue
            follows = (argument.number in self._after_results for argument in node.arguments)
            if node.operation == "result" or any(follows):
                self._after_results.add(node.number)
            if node.is_bound:
                self._names[node.number] = self._names[node.arguments[0].number]
            else:
                self._write(node)
            self._homes[node.number] = self._lines, self._names[node.number]
        self._length += len(self._names)

    def _store(self, value: Traced) -> None:
        """Have the function that works a value out leave it in the memory."""
        if value.number not in self._stored:
            self._stored.add(value.number)
            lines, name = self._homes[value.number]
            place = self.place(value)
            lines.append(f"%kept{place} = getelementptr double, ptr %memory, i64 {place}")
            lines.append(f"store double {name}, ptr %kept{place}")

    def _load(self, name: str) -> None:
        self._lines.append(f"{name} = load double, ptr {name}p")
        self._lines.append(f"{name}t = fcmp une double {name}, 0.0")

    def _write(self, node: Traced) -> None:
        """Add the instructions for one value, `%vN`, and for whether it is true, `%vNt`."""
        name = self._names[node.number]
        operands = [self._names[argument.number] for argument in node.arguments]
        lines = self._lines
        if node.operation == "spline":
            self._point_to_memory(f"{name}p", self._table(node.data))
            lines.append(f"{name} = call double @spline(ptr {name}p, double {operands[0]})")
        elif node.operation in TESTS:
            lines.append(f"{name}t = {TEMPLATES[node.operation].format(*operands)}")
            lines.append(f"{name} = select i1 {name}t, double 1.0, double 0.0")
            return
        elif operands:
            lines.append(f"{name} = {TEMPLATES[node.operation].format(*operands)}")
        else:
            self._locate(node, f"{name}p")
            self._load(name)
            return
        lines.append(f"{name}t = fcmp une double {name}, 0.0")

    def _table(self, spline: Spline) -> int:
        """The place in the memory at which a spline's pieces start."""
        if spline not in self._places:
            self._places[spline] = len(self._memory)
            self._memory += [*spline.pieces.T.ravel().tolist(), np.inf]
        return self._places[spline]

    def _locate(self, leaf: Traced, name: str) -> None:
        """Add the instructions that make `name` point to a leaf's value in this step."""
        if leaf.operation == "earlier":
            slot, steps = leaf.data
            self._point_to_array(f"{name}i", self._add_source(steps), "%step")
            self._lines.append(f"{name}s = load i64, ptr {name}i")
            self._point_to_array(name, self._slots[slot], f"{name}s")
        elif leaf.operation in ("series", "input"):
            source = leaf.data if leaf.operation == "series" else ("input", leaf.data)
            self._point_to_array(name, self._add_source(source), "%step")
        else:
            self._point_to_memory(name, self.place(leaf))
            if leaf.operation == "unset":
                self.unset.append(leaf)

    def _add_source(self, source: Any) -> int:
        self._sources.append(source)
        return len(self._sources) - 1

    def _point_to_memory(self, name: str, place: int) -> None:
        self._lines.append(f"{name} = getelementptr double, ptr %memory, i64 {place}")

    def _point_to_array(self, name: str, source: int, step: str) -> None:
        """Add the instructions that make `name` point to one step of one of the arrays."""
        self._lines += [
            f"{name}e = getelementptr ptr, ptr %arrays, i64 {source}",
            f"{name}a = load ptr, ptr {name}e",
            f"{name} = getelementptr double, ptr {name}a, i64 {step}",
        ]


def _module(functions: list[list[str]]) -> str:
    """The LLVM module, whose function `run` is that of `Kernel.loaded`."""
    lines = [
        f"declare double @{code}({', '.join(['double'] * count)})"
        for code, count in FUNCTIONS.values()
    ]
    lines.append(SPLINE)
    if len(functions) == 1:
        return "\n".join([*lines, *_loop(functions[0])])
    for number, body in enumerate(functions):
        lines += [f"define internal void @part{number}({_PARAMETERS}) {{", *body, "ret void", "}"]
    cases = " ".join(f"i64 {number}, label %part{number}" for number in range(len(functions)))
    lines += [f"define void @run(i64 %part, {_PARAMETERS}) {{"]
    lines += [f"switch i64 %part, label %part0 [{cases}]"]
    for number in range(len(functions)):
        lines += [f"part{number}:", f"call void @part{number}({_PARAMETERS})", "ret void"]
    return "\n".join([*lines, "}"])


def _loop(body: list[str]) -> list[str]:
    """A `run` that takes the count of steps in place of a step, and does the body for each."""
    return [
        "define void @run(i64 %part, i64 %steps, ptr %arrays, ptr %memory) {",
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
    return _SIGNATURE(engine.get_function_address("run")), engine
