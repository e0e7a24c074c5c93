"""The error of this package, and the phrases that its messages share."""

import difflib
from collections.abc import Iterable, Sequence

import numpy as np


class RecordError(ValueError):
    """A series cannot be read or aligned. The message gives place and cause, not the path."""


class UnreadTimeError(RecordError):
    """Something in a file looks like time, but gives no dates."""


def quote(cell: str) -> str:
    return repr(cell if len(cell) <= 60 else cell[:57] + "...")


def some(items: Sequence[str], shown: int = 5) -> str:
    """Join the first few items and count the rest."""
    rest = f" and {len(items) - shown} more" if len(items) > shown else ""
    return ", ".join(items[:shown]) + rest


def names(items: Iterable[str]) -> str:
    return some([quote(item) for item in items], shown=15)


def unknown(kind: str, name: str, known: Sequence[str]) -> RecordError:
    """Return the error for a name that is none of ``known``, with the nearest of them."""
    by_lower = {item.casefold(): item for item in known}
    close = difflib.get_close_matches(name.casefold(), by_lower, n=1)
    hint = f" Did you mean {quote(by_lower[close[0]])}?" if close else ""
    return RecordError(f"there is no {kind} {quote(name)}.{hint} The choices are {names(known)}")


def moment(stamp: np.datetime64) -> str:
    """Write a time in ISO form, with no more of the clock than it needs."""
    day, _, clock = str(stamp.astype("datetime64[s]")).partition("T")
    return day if clock == "00:00:00" else f"{day} {clock.removesuffix(':00')}"


def span(start: np.datetime64, end: np.datetime64) -> str:
    """Write the time from ``start`` up to ``end``; whole days are named inclusively."""
    first, last = moment(start), moment(end)
    whole_days = " " not in first and " " not in last
    if whole_days:
        last = moment(end - np.timedelta64(1, "D"))
    return first if first == last else f"{first} to {last}"
