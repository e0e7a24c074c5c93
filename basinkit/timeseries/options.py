"""The settings that settle what a file leaves ambiguous."""

import re
import zoneinfo
from collections.abc import Callable, Mapping
from typing import Any, Self

import attrs

from basinkit.timeseries.errors import RecordError, unknown

_Validator = Callable[[object, "attrs.Attribute[Any]", object], None]


def _must_be(wanted: str, accepts: Callable[[Any], bool]) -> _Validator:
    def validate(_: object, field: "attrs.Attribute[Any]", value: object) -> None:
        if value is not None and not accepts(value):
            raise RecordError(f"{field.name} must be {wanted}, not {value!r}")

    return validate


def _choice(*choices: str) -> _Validator:
    wanted = " or ".join(f'"{choice}"' for choice in choices).replace("\t", "\\t")
    return _must_be(wanted, lambda value: value in choices)


def _is_encoding(name: Any) -> bool:
    try:
        "a".encode(name)
    except (LookupError, TypeError, ValueError):
        return False
    return True


def _is_zone(name: Any) -> bool:
    try:
        zoneinfo.ZoneInfo(name)
    except (KeyError, OSError, TypeError, ValueError):
        return False
    return True


def _are_markers(markers: Any) -> bool:
    return isinstance(markers, tuple) and all(type(item) in (str, int, float) for item in markers)


def _is_date_pattern(pattern: Any) -> bool:
    return pattern is False or (isinstance(pattern, str) and bool(re.search("%[YyGs]", pattern)))


_LINE = _must_be("a line number", lambda n: type(n) is int and n >= 1)


@attrs.frozen(kw_only=True)
class Layout:
    """Optional settings, written beside ``file`` in a case. ``None`` means: detect it."""

    encoding: str | None = attrs.field(
        default=None, validator=_must_be('a text encoding such as "cp1250"', _is_encoding)
    )
    sheet: str | None = attrs.field(
        default=None, validator=_must_be("a name in quotes", lambda name: isinstance(name, str))
    )
    separator: str | None = attrs.field(default=None, validator=_choice(",", ";", "\t", "|", " "))
    header_line: int | None = attrs.field(
        default=None,
        validator=_must_be("a line number, or 0 for none", lambda n: type(n) is int and n >= 0),
    )
    first_line: int | None = attrs.field(default=None, validator=_LINE)
    last_line: int | None = attrs.field(default=None, validator=_LINE)
    decimal: str | None = attrs.field(default=None, validator=_choice(".", ","))
    missing: tuple[str | float, ...] | None = attrs.field(
        default=None, validator=_must_be("a number, a word or a list of them", _are_markers)
    )
    dates: str | bool | None = attrs.field(
        default=None, validator=_must_be('a pattern such as "%d%m%Y", or false', _is_date_pattern)
    )
    date_order: str | None = attrs.field(default=None, validator=_choice("dmy", "mdy", "ymd"))
    timezone: str | None = attrs.field(
        default=None, validator=_must_be('a time zone such as "Europe/Berlin"', _is_zone)
    )
    stamp: str | None = attrs.field(default=None, validator=_choice("start", "end"))
    first_month: int | None = attrs.field(
        default=None,
        validator=_must_be("a month from 1 to 12", lambda n: type(n) is int and 1 <= n <= 12),
    )
    water_year: str | None = attrs.field(default=None, validator=_choice("start", "end"))

    @property
    def lines_above(self) -> int:
        """The number of lines that are known to stand above the data."""
        return max(self.header_line or 0, (self.first_line or 1) - 1)

    @classmethod
    def keys(cls) -> tuple[str, ...]:
        return tuple(field.name for field in attrs.fields(cls))

    @classmethod
    def from_mapping(cls, raw: Mapping[str, object]) -> Self:
        """Check raw TOML values. A key that is not one of ``keys()`` is an error."""
        known = cls.keys()
        for key in raw:
            if key not in known:
                raise unknown("file setting", key, known)
        settings: dict[str, Any] = dict(raw)
        markers = settings.get("missing")
        if isinstance(markers, list | tuple):
            settings["missing"] = tuple(markers)
        elif markers is not None:
            settings["missing"] = (markers,)
        return cls(**settings)


DETECT = Layout()
