"""The steps in which Pywr refills a virtual storage, and those in which it applies."""

from typing import NamedTuple

import numpy as np

from basinkit._util.arrays import Mask
from basinkit.importers.pywr.keys import Keys, RefusedError
from basinkit.importers.pywr.steps import Steps


class Renewals(NamedTuple):
    renews: Mask  # at the step's start
    applies: Mask


def renewals(kind: str, keys: Keys, steps: Steps) -> Renewals:
    always = np.ones(len(steps), dtype=bool)
    if kind == "monthlyvirtualstorage":
        return Renewals(_monthly(keys, steps), always)
    if kind not in ("annualvirtualstorage", "seasonalvirtualstorage"):
        return Renewals(~always, always)
    year = steps.dates.year.to_numpy()
    date = 100 * steps.dates.month.to_numpy() + steps.dates.day.to_numpy()  # such as 1231
    opens = 100 * keys.whole("reset_month", 1) + keys.whole("reset_day", 1)
    renews = _first_of_each_year(year, date >= opens)
    renews[0] &= date[0] == opens  # a run that starts later has missed that year's renewal
    if kind == "annualvirtualstorage":
        return Renewals(renews, always)
    closes = 100 * keys.whole("end_month", 12) + keys.whole("end_day", 31)
    has_opened = date[0] >= opens
    may_close = (date >= closes) & ~steps.is_first
    if has_opened and closes <= opens:  # the first season ends in the next year
        may_close &= year > year[0]
    ends = _first_of_each_year(year, may_close)
    ends[0] = not has_opened and closes >= opens
    latest_event = np.maximum.accumulate(np.where(renews | ends, np.arange(len(steps)), 0))
    return Renewals(renews, ~ends[latest_event])


def _first_of_each_year(year: np.ndarray, chosen: Mask) -> Mask:
    steps = np.flatnonzero(chosen)
    first = np.zeros(len(year), dtype=bool)
    first[steps[np.unique(year[steps], return_index=True)[1]]] = True
    return first


def _monthly(keys: Keys, steps: Steps) -> Mask:
    months, passed = keys.whole("months", 1), keys.whole("initial_months", 0)
    if not 0 <= passed <= months or months < 1:
        raise RefusedError("months must be at least 1, and initial_months no more than that")
    begins_month = np.diff(steps.dates.month.to_numpy(), prepend=0) != 0
    count = np.cumsum(begins_month) - 1 + passed
    return np.asarray(begins_month & (count > 0) & (count % months == 0))
