"""The virtual storages that a `licence` expresses exactly. Signals keep account of the others."""

import calendar
import datetime
from typing import Any

import numpy as np

from basinkit._util.arrays import Mask
from basinkit.importers.pywr.keys import Keys
from basinkit.importers.pywr.renewals import renewals
from basinkit.importers.pywr.steps import Steps


def period_keys(kind: str, keys: Keys, steps: Steps) -> dict[str, Any] | None:
    """A licence's keys for its period, if it is renewed and applies in the very same steps."""
    if kind == "rollingvirtualstorage":
        count = steps.count(keys)
        window = f"{count * steps.days[0]:.14g} day"
        return {"period": "rolling", "window": window} if steps.is_fixed and count > 1 else None
    starts = steps.edges[:-1].astype("datetime64[D]")
    months = starts.astype("datetime64[M]")
    renews, applies = renewals(kind, keys, steps)
    in_season: Mask = np.ones(len(steps), dtype=bool)
    table: dict[str, Any]
    if kind == "monthlyvirtualstorage":
        length = keys.whole("months", 1)
        table = {"period": "month", "months": length}
        period = (months - months[0]).astype(int) // length
        if steps.days.max() > 31 * length:
            return None
    elif kind in ("annualvirtualstorage", "seasonalvirtualstorage"):
        date = 100 * (months.astype(int) % 12 + 1) + (starts - months).astype(int) + 1
        first_day = _day(keys.whole("reset_month", 1), keys.whole("reset_day", 1))
        opens = 100 * first_day.month + first_day.day
        table = {"period": "year", "renews": _spelt(first_day)}
        period = months.astype(int) // 12 - (date < opens)
        if kind == "seasonalvirtualstorage":
            closing = _day(keys.whole("end_month", 12), keys.whole("end_day", 31))
            closes = 100 * closing.month + closing.day
            table |= {"ends": _spelt(closing - datetime.timedelta(1)), "outside": "unlimited"}
            in_season = ((date >= opens) == (date < closes)) ^ (closes <= opens)
    else:
        return None
    is_same = np.array_equal(np.diff(period) > 0, renews[1:]) and (in_season == applies).all()
    return table if is_same and in_season.any() else None


def _day(month: int, day: int) -> datetime.date:
    """In a leap year. A day that its month lacks is taken as the next month's first."""
    length = calendar.monthrange(2000, month)[1]
    return datetime.date(2000, month, 1) + datetime.timedelta(min(day - 1, length))


def _spelt(day: datetime.date) -> str:
    return f"{day.day} {day.ctime().split()[1]}"  # in English, whatever the locale
