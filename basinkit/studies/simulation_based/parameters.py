"""Numbers in a case that a search or a calibration may change, and the runs that they give."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from basinkit.case.loading import CaseSource, Overrides
from basinkit.case.variants import CaseVariants
from basinkit.errors import InputError, Problem
from basinkit.results.design_io import PlanSource
from basinkit.simulation.engine import Engine
from basinkit.simulation.guide import Guide
from basinkit.simulation.postprocess import Run
from basinkit.studies._engine.labels import UNKNOWN, key_unit, key_words
from basinkit.studies.simulation_based.batches import PortableEngine

_COMPLEMENT = "1-"  # a key with this prefix takes 1 - the value


@attrs.frozen
class Parameter:
    """`name` is a dotted key, or several with commas between, which then share the value."""

    name: str
    low: float
    high: float
    count: int | None  # of a grid's values

    def settings(self, value: float) -> dict[str, float]:
        """What each of its keys is set to, at this value."""
        return {
            key.removeprefix(_COMPLEMENT): float(
                1 - value if key.startswith(_COMPLEMENT) else value
            )
            for key in self.written_keys
        }

    @property
    def written_keys(self) -> list[str]:
        return [key.strip() for key in self.name.split(",")]

    def grid(self) -> list[float]:
        assert self.count is not None
        return [float(f"{v:.12g}") for v in np.linspace(self.low, self.high, self.count)]


def read_parameters(ranges: Mapping[str, Sequence[float]]) -> list[Parameter]:
    parameters = []
    seen: set[str] = set()
    for name, given in ranges.items():
        parameter = _read_parameter(name, given)
        keys = set(parameter.settings(parameter.low))
        if twice := seen & keys:
            raise InputError(Problem("parameters", min(twice), "is varied twice"))
        seen |= keys
        parameters.append(parameter)
    if not parameters:
        raise InputError(Problem("parameters", "", "name at least one, with its range"))
    return parameters


def _read_parameter(name: str, given: Sequence[float]) -> Parameter:
    """`given` is (low, high), or (low, high, count)."""
    cause = "expected a low and a higher value, and for a grid a count of 2 or more"
    problem = Problem("parameters", name, cause)
    try:
        low, high, *rest = map(float, given)
    except (TypeError, ValueError):
        raise InputError(problem) from None
    if not (math.isfinite(high - low) and low < high):
        raise InputError(problem)
    if not rest:
        return Parameter(name, low, high, None)
    count = rest[0]
    if len(rest) > 1 or not (2 <= count <= 1e6 and count.is_integer()):
        raise InputError(problem)
    return Parameter(name, low, high, int(count))


def _written_key_words(key: str) -> str:
    words = key_words(key.removeprefix(_COMPLEMENT))
    return f"1 - {words}" if key.startswith(_COMPLEMENT) else words


class Experiment:
    """Runs a case at any values of its parameters. It can be sent to a worker."""

    def __init__(
        self,
        source: CaseSource,
        overrides: Overrides,
        ranges: Mapping[str, Sequence[float]],
        plan: PlanSource | None = None,
        sizes_only: bool = False,
    ) -> None:
        self.parameters = read_parameters(ranges)
        self._variants = CaseVariants(source, overrides)
        self.case = self._variants.base
        self._guide = Guide.read(self.case, plan, sizes_only)
        self.base = PortableEngine(self.case, self._guide)
        for end in ("low", "high"):  # a bad key or range is named now, not in some worker
            for parameter in self.parameters:
                self._variants.with_values(parameter.settings(getattr(parameter, end)))
        self.headings = self._headings(self._variants.document.tables)

    def _headings(self, written: Mapping[str, Any]) -> dict[str, str]:
        """Words and a unit for each parameter, and for each key within one."""
        headings: dict[str, str] = {}
        for parameter in self.parameters:
            units = {key: key_unit(key, self.case, written) for key in parameter.settings(0)}
            headings |= {key: f"{key_words(key)} [{unit}]" for key, unit in units.items()}
            words = [_written_key_words(key) for key in parameter.written_keys]
            unit, *others = set(units.values())
            headings[parameter.name] = f"{' = '.join(words)} [{UNKNOWN if others else unit}]"
        return headings

    def settings(self, values: Sequence[float]) -> dict[str, float]:
        """What each dotted key is set to, given a value for each parameter."""
        pairs = zip(self.parameters, values, strict=True)
        return {key: v for each, value in pairs for key, v in each.settings(value).items()}

    def run(self, values: Sequence[float]) -> Run:
        case = self._variants.with_values(self.settings(values))
        return Engine(case, self._guide, like=self.base.engine).run()

    def edge_notes(self, values: Sequence[float]) -> list[str]:
        """A warning for each value at an end of its range, beyond which a better one may lie."""
        return [
            f"{each.name} is at an end of its range"
            for each, value in zip(self.parameters, values, strict=True)
            if min(value - each.low, each.high - value) < 1e-3 * (each.high - each.low)
        ]
