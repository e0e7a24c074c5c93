"""A plan's summary and tables, with what the report's sections all ask of them."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from basinkit.report.content import Summary, Tables
from basinkit.results.wording import number, scale_word, split_heading


class Column(NamedTuple):
    """One of the series."""

    heading: str
    owner: str
    quantity: str
    dimension: str

    @property
    def unit(self) -> str:
        return self.heading[len(f"{self.owner}.{self.quantity} [") : -1]


class PlannedBasin:
    def __init__(self, summary: Summary, tables: Tables) -> None:
        self.summary, self.tables = summary, tables
        self.nodes, self.facilities = summary["nodes"], summary["facilities"]
        self.series, self.steps, self.ledger = (tables[k] for k in ("series", "steps", "ledger"))
        self.simulated = summary["status"] == "simulated"
        self.currency: str = summary["units"]["money"]
        self.columns = {
            (keys["owner"], keys["quantity"]): Column(
                heading, keys["owner"], keys["quantity"], keys["dimension"]
            )
            for heading, keys in summary["series"].items()
        }
        self.years = pd.DataFrame(summary["modelled_years"]).set_index("year")
        self.hours = self.steps["hours"].to_numpy(dtype=float)
        self.event = self.steps["event"].fillna("").to_numpy(dtype=str)
        self.regular = self.event == ""
        self.outlets = [name for name, node in self.nodes.items() if node["to"] is None]
        self._gross = float(self.ledger["amount"].abs().sum())
        self.money_scale, word = scale_word(self._gross / 10)
        self.money_unit = word + self.currency

    @staticmethod
    def can_describe(summary: Summary, tables: Tables) -> bool:
        return "modelled_years" in summary and {"series", "steps", "sizes", "ledger"} <= set(tables)

    def values(self, column: Column) -> Any:
        return self.series[column.heading].to_numpy(dtype=float)

    def for_each_step(self, key: str) -> Any:
        """Something about the modelled years, such as "weight", for each of their steps."""
        return self.years[key].loc[self.steps["year"]].to_numpy(dtype=float)

    def mean(self, values: Any) -> float:
        """Over the real years of the horizon, without inserted floods."""
        weights = self.hours * self.regular * self.for_each_step("stands_for")
        known = np.isfinite(values) & self.regular
        return float(np.average(values[known], weights=weights[known])) if known.any() else np.nan

    def money(self, amount: float) -> str:
        """In `money_unit`, with the same decimals throughout the report."""
        digits = int(np.floor(np.log10(self._gross / self.money_scale or 1)))
        decimals = min(max(4 - digits, 0), 6 if digits < 0 else 2)
        return f"{round(amount / self.money_scale, decimals) + 0.0:,.{decimals}f}"

    @functools.cached_property
    def at_work(self) -> set[str]:
        """The facilities that stand, and those that earn or pay without any works."""
        turnover = self.ledger["amount"].abs().groupby(self.ledger["facility"]).sum()
        return {
            name
            for name, facility in self.facilities.items()
            if facility["state"] != "not built" or turnover.get(name, 0) > 1e-6 * self._gross
        }

    def sizes_of(self, name: str) -> Iterator[tuple[Any, str]]:
        """Each row of the sizes table that stands at a facility, and its size in words."""
        facility = self.facilities[name]
        for size in self._sizes.get(name, ()) if facility["state"] != "not built" else ():
            if size.field not in facility["zero_sizes"] or (
                facility["capital"] and self._bare(name)
            ):
                unit = f" {size.unit}" * (size.unit != "-")
                yield size, number(size.size) + unit

    def initial(self, column: Column) -> float | None:
        """What a stock holds before the first step."""
        key = f"{column.owner}.initial_{column.quantity}"
        values = self.summary["values"].items()
        return next((value for name, value in values if split_heading(name)[0] == key), None)

    def _bare(self, name: str) -> bool:
        """Whether all its sizes are zero, as when only a fixed cost is paid."""
        return len(self.facilities[name]["zero_sizes"]) == len(self._sizes[name])

    @functools.cached_property
    def _sizes(self) -> dict[str, list[Any]]:
        rows: dict[str, list[Any]] = {}
        for size in self.tables["sizes"].itertuples():
            rows.setdefault(str(size.facility), []).append(size)
        return rows
