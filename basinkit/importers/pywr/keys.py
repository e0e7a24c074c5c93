"""Reading the objects of a model key by key, and gathering all that has to be refused."""

import contextlib
import json
import math
from collections.abc import Iterator
from typing import Any

import attrs

from basinkit.errors import InputError, Problem

NEEDED: Any = object()
# These only describe or draw a thing, or bound it for an optimiser.
_REMARKS = {"name", "type", "comment", "tags", "position", "color", "visible", "is_variable"}


class RefusedError(Exception):
    """Something cannot be translated. The message says why."""


def shown(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 60 else f"{text[:57]}..."


class Keys:
    """A JSON object that knows which of its keys have not been read."""

    def __init__(self, raw: object) -> None:
        if not isinstance(raw, dict):
            raise RefusedError(f"expected an object, found {shown(raw)}")
        self.raw: dict[str, Any] = raw
        self._read: set[str] = set()

    def __contains__(self, key: str) -> bool:
        return self.raw.get(key) is not None

    def take(self, key: str, default: Any = NEEDED, kind: Any = object, what: str = "") -> Any:
        """A key's value. A null is taken as left out."""
        self._read.add(key)
        if key not in self:
            if default is NEEDED:
                raise RefusedError(f"{key} is missing")
            return default
        if not isinstance(self.raw[key], kind):
            raise RefusedError(f"{key} must be {what}, not {shown(self.raw[key])}")
        return self.raw[key]

    def number(self, key: str, default: Any = NEEDED) -> Any:
        number = self.take(key, default, int | float, "a number")
        if number is not None and math.isnan(number):
            raise RefusedError(f"{key} must be a number, not NaN")
        return number

    def whole(self, key: str, default: Any = NEEDED) -> int:
        number = self.number(key, default)
        if not float(number).is_integer():
            raise RefusedError(f"{key} must be a whole number, not {number}")
        return int(number)

    def text(self, key: str, default: Any = NEEDED) -> Any:
        return self.take(key, default, str, "text")

    def flag(self, key: str) -> bool:
        return bool(self.take(key, False, int, "true or false"))

    def items(self, key: str, default: Any = NEEDED) -> Any:
        return self.take(key, default, list, "a list")

    def skip(self, *keys: str) -> None:
        self._read.update(keys)

    def unread(self) -> list[str]:
        return [key for key in self.raw if key not in self._read and key not in _REMARKS]

    def finish(self) -> None:
        """Refuse any key that was not read, for it could change the meaning."""
        unknown = [key for key in self.unread() if not key.endswith("_bounds")]
        if unknown:
            raise RefusedError(f"cannot translate the key {', '.join(map(repr, unknown))}")


@attrs.define
class Findings:
    """What is refused, and what the user should know about the rest."""

    problems: list[Problem] = attrs.Factory(list)
    notes: list[str] = attrs.Factory(list)

    def refuse(self, source: str, place: str, cause: str) -> None:
        parts = (
            "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
            for text in (source, place, cause)
        )
        problem = Problem(*parts)
        if problem not in self.problems:
            self.problems.append(problem)

    @contextlib.contextmanager
    def at(self, source: str, place: str) -> Iterator[None]:
        """Note a fault in this place, and carry on after the block."""
        try:
            yield
        except RefusedError as error:
            self.refuse(source, place, str(error))
        except RecursionError:
            self.refuse(source, place, "is nested too deeply")
        except (TypeError, ValueError, LookupError, ArithmeticError) as error:
            self.refuse(source, place, f"is malformed: {error}")

    def stop_if_refused(self) -> None:
        if self.problems:
            raise InputError(*self.problems)
