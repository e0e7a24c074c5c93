"""What every study that holds a policy saves of it, so that `simulate` can take it."""

from typing import Any

import pandas as pd

from basinkit.case.case import Case
from basinkit.case.fingerprint import fingerprint
from basinkit.model.design import Design
from basinkit.output.formatting import FRACTION
from basinkit.output.inputs import modelled_years
from basinkit.output.summary import origin
from basinkit.output.tables import sizes_by_facility, sizes_table
from basinkit.simulation.api import PACKAGES
from basinkit.simulation.policy import policy_files
from basinkit.simulation.policy.policy import Policy
from basinkit.simulation.policy.works import describe_conditions, describe_works

HEADINGS: dict[str, str | None] = {
    **{f"{name}.csv": None for name in policy_files.TABLES},
    "comparison.csv": "Ways of operating, side by side",
    "share [-]": f"Share of the best [{FRACTION}]",
    "reliability [-]": f"Reliability of the least reliable supply [{FRACTION}]",
    "limits_kept [-]": f"Time with every limit kept [{FRACTION}]",
}


def study_origin(case: Case, settings: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    """`settings` are all the options that the result depends on."""
    known = origin(case, PACKAGES)
    return (
        known
        | settings
        | {
            "years": case.time.years,
            "notes": [*notes, *known["notes"]],
            "input_hash": fingerprint(case, with_rules=True),
        }
    )


def saved_policy(
    case: Case, design: Design, policy: Policy
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Entries for the summary, and tables."""
    tables = {"sizes": sizes_table(case, design), **policy_files.policy_tables(policy)}
    about = {
        "format": policy_files.FORMAT,
        "states": list(policy.states),
        "cuts": len(tables["cuts"]),
        "curvatures": dict(zip(policy.states, policy.curvatures.tolist(), strict=True)),
        "mean_inflows": dict(policy.mean_inflows),
        "most_worth": policy.most_worth,
        "works": describe_works(case, design),
        "conditions": describe_conditions(case),
    }
    sizes = sizes_by_facility(tables["sizes"])
    return {"policy": about, "sizes": sizes, "modelled_years": modelled_years(case)}, tables
