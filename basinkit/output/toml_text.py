"""Values as TOML text, in which a user's names stay names."""

import re
import textwrap
from collections.abc import Mapping
from typing import Any

WIDTH = 100


def comment_lines(text: str) -> list[str]:
    plain = "".join(letter if letter.isprintable() else " " for letter in text)
    return [f"# {line}" for line in textwrap.wrap(plain, WIDTH - 2)]


def toml_value(value: Any) -> str:
    """On one line."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return _quoted(value)
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, Mapping):
        pairs = (f"{toml_key(key)} = {toml_value(each)}" for key, each in value.items())
        return f"{{ {', '.join(pairs)} }}"
    return toml_number(value) if isinstance(value, int | float) else str(value.isoformat())


def toml_number(number: float) -> str:
    return f"{number + 0.0:.14g}"  # a case keeps 12 digits, and adding zero turns -0 into 0


def toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _quoted(key)


def _quoted(text: str) -> str:
    def escaped(letter: str) -> str:
        if letter in '"\\':
            return f"\\{letter}"
        if letter.isprintable():
            return letter
        return "\ufffd" if "\ud800" <= letter <= "\udfff" else f"\\U{ord(letter):08X}"

    return f'"{"".join(map(escaped, text))}"'
