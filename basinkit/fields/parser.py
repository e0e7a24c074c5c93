"""Reading tables of declared keys while collecting every fault."""

import contextlib
import math
import numbers
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import attrs
import numpy as np

from basinkit.errors import Problem, suggest
from basinkit.fields.units import Periods, UnitError, Units, significant

if TYPE_CHECKING:
    from basinkit.fields.timeline import Timeline

Key = tuple[str, ...]
REQUIRED: Any = ...  # as a default: the key must be given
LARGEST_NUMBER = 1e18
_MOST_FAULTS_IN_A_LIST = 5
_NUMBER_THEN_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.S)


class ReportedError(Exception):
    """A value could not be read, and the reason is already among the problems."""


@attrs.frozen
class Source:
    """Where a key was written, and the folder that its paths are relative to."""

    label: str
    folder: Path


class Aside(str):
    """A note on a case that warns of nothing. `check` shows it, and results leave it out."""


@attrs.define
class Context:
    """What is known so far while a case is read."""

    sources: Mapping[Key, Source]
    units: Units = attrs.Factory(Units)
    time: "Timeline | None" = None
    nodes: frozenset[str] = frozenset()
    facility_types: Mapping[str, type | None] = attrs.Factory(dict)
    disabled: frozenset[str] = frozenset()
    problems: list[Problem] = attrs.Factory(list)
    notes: list[str] = attrs.Factory(list)
    tables: dict[object, Any] = attrs.Factory(dict)  # the data files that are read already
    # The series whose rows may not be negative because of another key, with advice on that key.
    not_negative: dict[Key, str] = attrs.Factory(dict)


@attrs.frozen
class Place:
    """One key of the case being read. `place / "name"` is a key within it."""

    context: Context
    key: Key = ()

    def __truediv__(self, name: str) -> "Place":
        return Place(self.context, (*self.key, name))

    def __str__(self) -> str:
        return re.sub(r"\.(?=\[\d+\])", "", ".".join(self.key))

    @property
    def source(self) -> Source:
        key = self.key
        while key not in self.context.sources:
            key = key[:-1]
        return self.context.sources[key]

    @property
    def periods(self) -> Periods:
        return self.context.time.mean_periods if self.context.time else Periods()

    def item(self, index: int) -> "Place":
        return self / f"[{index + 1}]"

    def report(self, cause: str) -> None:
        """Record a fault at this key, and carry on."""
        self.context.problems.append(Problem(self.source.label, str(self), cause))

    def fail(self, cause: str) -> NoReturn:
        """Record a fault at this key, and give up on its value."""
        self.report(cause)
        raise ReportedError

    def note(self, text: str, aside: bool = False) -> None:
        note = f"{self}: {text}"
        self.context.notes.append(Aside(note) if aside else note)

    def factor(self, unit: str | None, dimension: str, periods: Periods | None = None) -> Any:
        """Like `Units.factor`, but a wrong unit is a fault at this key."""
        try:
            return self.context.units.factor(unit, dimension, periods or self.periods)
        except UnitError as error:
            self.fail(str(error))


Reader = Callable[[Any, Place], Any]


@attrs.frozen
class Field:
    """One key of a table. `default` is written as in a case file; None makes it optional."""

    read: Reader
    default: Any = REQUIRED
    kind: str = ""
    dimension: str = ""
    doc: str = ""
    parts: "Mapping[str, Field] | None" = None  # the keys of each table in a list of tables
    ramps: bool = False  # whether a size comes into use by degrees


@attrs.frozen
class Range:
    """The values that a number may take, in internal units."""

    at_least: float = -math.inf
    at_most: float = math.inf
    positive: bool = False
    unlimited: bool = False  # whether infinity is allowed

    def fault(self, value: float) -> str | None:
        if math.isnan(value):
            return "is not a number (NaN)"
        if abs(value) > LARGEST_NUMBER and not (self.unlimited and value == math.inf):
            return "must be finite" if math.isinf(value) else "is too large"
        if self.positive and value <= 0:
            return "must be above zero"
        if value < self.at_least:
            return f"must be at least {self.at_least:g}" if self.at_least else "cannot be negative"
        if value > self.at_most:
            cause = f"must be at most {self.at_most:g}"
            if self.at_most <= 1:
                cause += ", as it is a fraction; a percentage needs its sign, in quotes"
            return cause
        return None


ANY_NUMBER = Range()
NOT_NEGATIVE = Range(at_least=0)
POSITIVE = Range(positive=True)


@contextlib.contextmanager
def carrying_on() -> Iterator[None]:
    """Go on to the next key after a fault, so that all are reported at once."""
    with contextlib.suppress(ReportedError):
        yield


def read_keys(raw: object, fields: Mapping[str, Field], place: Place) -> dict[str, Any]:
    """The keys of a table that can be read. The faults of the others are reported."""
    table = read_mapping(raw, place)
    hints = ""
    for key in table:
        if key not in fields:
            hint = suggest(key, fields)
            hints += hint
            (place / key).report(f"unknown key{hint}")
    values: dict[str, Any] = {}
    for name, field in fields.items():
        given = table.get(name, field.default)
        if given is REQUIRED:
            if repr(name) not in hints:  # a misspelt key is one fault, and not two
                (place / name).report("is missing")
        elif field.default is None and (given is None or _is_word(given, "none")):
            values[name] = None
        else:
            with carrying_on():
                values[name] = field.read(given, place / name)
    return values


def read_table(raw: object, fields: Mapping[str, Field], place: Place) -> dict[str, Any]:
    """All keys of a table, or `ReportedError`."""
    values = read_keys(raw, fields, place)
    if len(values) < len(fields) or set(read_mapping(raw, place)) - set(fields):
        raise ReportedError
    return values


def read_mapping(raw: object, place: Place) -> Mapping[str, Any]:
    if not isinstance(raw, Mapping) or not all(isinstance(key, str) for key in raw):
        place.fail(f"expected a table of named keys, found {show(raw)}")
    return raw


def read_list(raw: Any, place: Place, read: Reader) -> list[Any]:
    if not is_list(raw):
        place.fail(f"expected a list, found {show(raw)}")
    items = []
    earlier_problems = len(place.context.problems)
    for index, item in enumerate(raw):
        with carrying_on():
            items.append(read(item, place.item(index)))
        if len(place.context.problems) - earlier_problems >= _MOST_FAULTS_IN_A_LIST:
            break
    if len(items) < len(raw):
        raise ReportedError
    return items


def as_given(raw: object, place: Place) -> Any:
    return raw


def read_text(raw: object, place: Place) -> str:
    if not isinstance(raw, str) or not raw.strip():
        place.fail(f"expected text in quotes, found {show(raw)}")
    return raw


def read_flag(raw: object, place: Place) -> bool:
    if not isinstance(raw, bool | np.bool_):
        place.fail(f"expected true or false, found {show(raw)}")
    return bool(raw)


def read_count(raw: object, place: Place) -> int:
    number = as_number(raw)
    if number is None or not 1 <= number <= 1e9 or not number.is_integer():
        place.fail(f"expected a whole number from 1, found {show(raw)}")
    return int(number)


def read_choice(raw: object, place: Place, choices: tuple[str, ...]) -> str:
    if not isinstance(raw, str) or raw not in choices:
        place.fail(f"{show(raw)} is not a choice here{suggest(str(raw), choices)}")
    return raw


def split_quantity(raw: object, place: Place) -> tuple[float, str | None]:
    """The number, and the unit if one is written."""
    number = as_number(raw)
    if number is not None:
        return number, None
    match = _NUMBER_THEN_UNIT.fullmatch(raw) if isinstance(raw, str) and len(raw) < 200 else None
    if not match:
        place.fail(f'expected a number, or one with its unit such as "5 MCM", found {show(raw)}')
    if re.match(r"[,.'_]?\d", match[2]):
        place.fail(f"write {show(raw)} with a decimal point and no thousands separator")
    return float(match[1]), match[2] or None


def read_quantity(raw: object, place: Place, dimension: str, allowed: Range = ANY_NUMBER) -> float:
    number, unit = split_quantity(raw, place)
    value = float(significant(number * float(place.factor(unit, dimension))))
    if fault := allowed.fault(value):
        place.fail(f"{show(raw)} {fault}")
    return value


def quantity_reader(dimension: str, allowed: Range = ANY_NUMBER) -> Reader:
    return lambda raw, place: read_quantity(raw, place, dimension, allowed)


def list_reader(read: Reader) -> Reader:
    return lambda raw, place: read_list(raw, place, read)


def choice_reader(*choices: str) -> Reader:
    return lambda raw, place: read_choice(raw, place, choices)


def as_number(raw: object) -> float | None:
    if isinstance(raw, bool) or not isinstance(raw, numbers.Real):
        return None
    try:
        return float(raw)
    except OverflowError:
        return -math.inf


def is_list(raw: object) -> bool:
    return isinstance(raw, list | tuple | range) or getattr(raw, "ndim", 0) >= 1


def show(raw: object) -> str:
    """A value as a message quotes it."""
    if isinstance(raw, Mapping):
        return "a table"
    if is_list(raw):
        return "a list"
    text = repr(raw) if isinstance(raw, str) else str(raw).lower()
    return text if len(text) <= 60 else text[:57] + "..."


def _is_word(raw: object, word: str) -> bool:
    return isinstance(raw, str) and raw == word
