"""The failures that basinkit explains to its user."""

import difflib
from collections.abc import Iterable
from typing import NamedTuple


class BasinkitError(Exception):
    """A failure with a message meant for the user."""

    exit_status = 4


class Problem(NamedTuple):
    """One fault in the input: where it is, and what is wrong."""

    source: str
    key: str
    cause: str

    def __str__(self) -> str:
        return ": ".join(part for part in self if part)


class InputError(BasinkitError):
    """The input is wrong. `problems` lists every fault found."""

    exit_status = 2

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class InfeasibleError(BasinkitError):
    """No plan meets all the limits."""

    exit_status = 3


class UnboundedError(BasinkitError):
    """The net benefit can grow without end."""

    exit_status = 3


class SolverError(BasinkitError):
    """The search failed, or was stopped, before it had a plan."""


class PluginError(BasinkitError):
    """A plugin broke the plugin API's rules, or raised an exception."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or a short list."""
    by_spelling = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold()[:100], by_spelling, n=1)
    if close:
        return f"; did you mean {by_spelling[close[0]]!r}?"
    if 0 < len(by_spelling) <= 20:
        return f"; choose from {', '.join(sorted(by_spelling.values()))}"
    return ""
