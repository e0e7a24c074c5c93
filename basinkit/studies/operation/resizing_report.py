"""The results of resizing: the new sizes beside the plan's, and how both fare on other inflows."""

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from basinkit._util.arrays import Floats
from basinkit.case.case import Case
from basinkit.model.design import Design
from basinkit.output.formatting import FRACTION
from basinkit.output.tables import sizes_table
from basinkit.results.base import Results
from basinkit.results.study import Headline, Study, make_study
from basinkit.simulation.policy.policy import Policy
from basinkit.studies._engine.explanations import money_basis
from basinkit.studies.operation.policy_summary import HEADINGS, saved_policy

_TESTED = (
    "Both sets of sizes were then run through other records, which the search had not seen. A "
    "standard error is that of sampling those records. It leaves out the error of the record, or "
    "of the assumption, that they were generated from."
)
_NOT_TESTED = (
    "The case's years are too few or too alike to generate records from, and no cv was assumed. So "
    "its own inflows stood in for them all, and these figures are no test."
)


@attrs.frozen(eq=False)
class Appraisal:
    """By member: its net benefit, each target's reliability, and the time with all limits kept."""

    net_benefits: Floats
    reliabilities: pd.DataFrame
    limits_kept: Floats

    @property
    def least_share(self) -> float:
        return float(min([self.limits_kept.mean(), *self.reliabilities.mean()]))

    def measures(self, currency: str) -> dict[str, Any]:
        by_target = {f"{key} reliability [-]": shares for key, shares in self.reliabilities.items()}
        kept = {"limits_kept [-]": self.limits_kept}
        return {f"net_benefit [{currency}]": self.net_benefits, **by_target, **kept}


def resizing_study(
    case: Case,
    origin: dict[str, Any],
    plan: Results,
    designs: tuple[Design, Design],
    policy: Policy,
    before: Appraisal,
    after: Appraisal,
) -> Study:
    """`designs` are the plan's and the new one. `before` and `after` are their appraisals."""
    money = case.units.currency
    figures, own_tables = saved_policy(case, designs[1], policy)
    outcomes = _outcomes(before.measures(money), after.measures(money))
    gains = after.net_benefits - before.net_benefits
    headlines: list[Headline] = [
        ("Expected net benefit, resized", after.net_benefits.mean(), money),
        ("Gain over the plan's sizes", gains.mean(), money),
        ("Standard error of that gain", _standard_error(gains), money),
    ]
    if after.reliabilities.size:
        least = after.reliabilities.mean().min()
        headlines.append(("Reliability of the least reliable supply", least, FRACTION))
    reliabilities = {
        heading: f"Reliability of {heading.removesuffix(' reliability [-]')} [{FRACTION}]"
        for heading in outcomes["measure"]
        if heading.endswith(" reliability [-]")
    }
    return make_study(
        "resize",
        origin,
        {"resized": _side_by_side(case, *designs), "outcomes": outcomes, **own_tables},
        [],
        _notes(origin["reliability"], after, gains),
        explanation=[
            "How big should the works be, given that nobody will know the coming flows? The plan "
            "was sized with perfect foresight. Here each set of sizes was run by its own operating "
            "policy through synthetic records, and the sizes were searched from the plan's. What "
            "is built, and when, is still the plan's. Better sizes may exist.",
            _TESTED if len(gains) > 1 else _NOT_TESTED,
            money_basis(case) + " It includes the worth of any change in the water stored.",
        ],
        headlines=headlines,
        headings=HEADINGS
        | reliabilities
        | {"resized.csv": "The sizes", "outcomes.csv": "How both fare without foresight"},
        expected_net_benefit=float(after.net_benefits.mean()),
        gain=float(gains.mean()),
        standard_error_of_gain=_standard_error(gains),
        **figures,
    )


def _side_by_side(case: Case, planned: Design, resized: Design) -> pd.DataFrame:
    before, after = sizes_table(case, planned), sizes_table(case, resized)
    table = before[["facility", "field"]].assign(
        with_foresight=before["size"], resized=after["size"], unit=before["unit"]
    )
    return table[~before["limit"].isin(["existing", "not built"])].reset_index(drop=True)


def _outcomes(before: dict[str, Any], after: dict[str, Any]) -> pd.DataFrame:
    """The change's error is that of the differences, since both ran on the same records."""
    rows = []
    for measure in after:
        earlier = np.asarray(before.get(measure, np.nan * after[measure]))
        later = np.asarray(after[measure])
        figures = [
            (each.mean(), _standard_error(each)) for each in (earlier, later, later - earlier)
        ]
        rows.append((measure, *np.ravel(figures)))
    columns = [
        "plan_sizes",
        "plan_sizes_error",
        "resized",
        "resized_error",
        "change",
        "change_error",
    ]
    return pd.DataFrame(rows, columns=["measure", *columns])


def _standard_error(values: Floats) -> float:
    return float(values.std(ddof=1) / math.sqrt(len(values))) if len(values) > 1 else math.nan


def _notes(required: float | None, after: Appraisal, gains: Floats) -> Iterator[str]:
    if required is not None and after.least_share < required:
        yield (
            f"the reliability on the test records is {after.least_share:.1%}, and so below the "
            f"{required:.1%} that is required; see its standard error, and the sizes' limits"
        )
    if len(gains) == 1:
        yield "the sizes were searched and judged on the case's own inflows, so that is no test"
    elif required is None and gains.any() and gains.mean() < 2 * _standard_error(gains):
        yield "on the test records the new sizes are not clearly better than the plan's"
    if after.limits_kept.mean() < 1:
        yield "limits are broken for some of the time, at no cost in the net benefit"
