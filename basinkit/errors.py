"""The failures that basinkit explains to its user."""

import difflib
from collections.abc import Iterable
from typing import NamedTuple


class BasinkitError(Exception):
    """The base class of basinkit's errors. The message of each is meant for the user.

    Attributes:
        exit_status: The command line's exit status for this kind of error.

    Example:
        >>> import basinkit
        >>> try:
        ...     basinkit.load("no-such-case.toml")
        ... except basinkit.BasinkitError as error:
        ...     print(type(error).__name__, error.exit_status)
        InputError 2
    """

    exit_status = 4


class Problem(NamedTuple):
    """One fault in the input: where it is, and what is wrong."""

    source: str
    key: str
    cause: str

    def __str__(self) -> str:
        return ": ".join(part for part in self if part)


class InputError(BasinkitError):
    """A case, a file or an argument is wrong. The exit status is 2.

    Args:
        *problems: Every fault that was found, kept as the attribute `problems`. Each has a
            `source`, such as a file, the `key` within it, and a `cause`. The message has a line
            for each.

    Example:
        A year of two steps is given three inflows.

        >>> import basinkit
        >>> time = {"steps_per_year": 2}
        >>> try:
        ...     basinkit.load({"format": 1, "time": time, "nodes": {"a": {"inflow": [1, 2, 3]}}})
        ... except basinkit.InputError as error:
        ...     print([problem.key for problem in error.problems])
        ['nodes.a.inflow']
    """

    exit_status = 2

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class InfeasibleError(BasinkitError):
    """No plan was found that meets all the constraints. The exit status is 3.

    The message names the limits that cannot be met, where basinkit can tell.

    Example:
        A town must have 5 MCM in each step, from a river that brings only 4 in the second.

        >>> import basinkit
        >>> case = {
        ...     "format": 1,
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 2},
        ...     "nodes": {"river": {"inflow": [10, 4]}},
        ...     "facilities": {"town": {"type": "demand", "at": "river", "min": 5}},
        ... }
        >>> basinkit.solve(case)
        Traceback (most recent call last):
        basinkit.errors.InfeasibleError: ...town...
    """

    exit_status = 3


class UnboundedError(BasinkitError):
    """The objective can grow without end, so no plan is the best. The exit status is 3.

    Example:
        A plugin's facility earns money on a variable that nothing limits.

        >>> import attrs
        >>> import basinkit
        >>> from basinkit.plugin import Facility, hookimpl
        >>> @attrs.frozen
        ... class Well(Facility):
        ...     type_name = "well"
        ...
        ...     @hookimpl
        ...     def add_variables(self, site):
        ...         site.variable("pumped", "volume/step")
        ...
        ...     @hookimpl
        ...     def add_objective_terms(self, site):
        ...         site.earn("sales", site["pumped"])
        >>> case = {
        ...     "format": 1,
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 2},
        ...     "nodes": {"river": {"inflow": [10, 4]}},
        ...     "facilities": {"well": {"type": Well, "at": "river"}},
        ... }
        >>> basinkit.solve(case)
        Traceback (most recent call last):
        basinkit.errors.UnboundedError: the case is unbounded...
    """

    exit_status = 3


class SolverError(BasinkitError):
    """A solve or a study failed, or was stopped, before it had a result. The exit status is 4.

    It does not show that the case is infeasible. More time or more starts may find a plan.

    Example:
        A sweep is given a nanosecond.

        >>> from basinkit import studies
        >>> case = {
        ...     "format": 1,
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 2},
        ...     "nodes": {"river": {"inflow": [10, 4]}},
        ... }
        >>> studies.sweep(case, {"time.years": [1, 2]}, jobs=1, time_limit=1e-9)
        Traceback (most recent call last):
        basinkit.errors.SolverError: ...the time limit...
    """


class PluginError(BasinkitError):
    """A plugin broke the plugin API's rules, or raised an exception. The exit status is 4.

    If it raised an exception, that is this error's `__cause__`.

    Example:
        A hook lacks its decorator.

        >>> import attrs
        >>> import basinkit
        >>> from basinkit.plugin import Facility
        >>> @attrs.frozen
        ... class Leak(Facility):
        ...     type_name = "leak"
        ...
        ...     def add_flows(self, site):
        ...         site.withdraw(1)
        >>> case = {
        ...     "format": 1,
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 2},
        ...     "nodes": {"river": {"inflow": [10, 4]}},
        ...     "facilities": {"leak": {"type": Leak, "at": "river"}},
        ... }
        >>> basinkit.solve(case)
        Traceback (most recent call last):
        basinkit.errors.PluginError: Leak.add_flows needs the decorator @hookimpl...
    """


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or a short list."""
    by_spelling = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold()[:100], by_spelling, n=1)
    if close:
        return f"; did you mean {by_spelling[close[0]]!r}?"
    if 0 < len(by_spelling) <= 20:
        return f"; choose from {', '.join(sorted(by_spelling.values()))}"
    return ""
