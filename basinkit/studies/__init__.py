"""The questions that follow a plan: how sensitive, how risky, what trade-off, and who pays."""

from typing import TYPE_CHECKING

from basinkit.lazy import lazy_names

if TYPE_CHECKING:
    from basinkit.answers.study import Study
    from basinkit.studies.allocation.from_case import allocate_case
    from basinkit.studies.allocation.from_table import allocate
    from basinkit.studies.appraisal import appraise
    from basinkit.studies.marginal.demand import demand_curve
    from basinkit.studies.marginal.values import marginal_values
    from basinkit.studies.simulated.calibration import calibrate
    from basinkit.studies.simulated.ensemble import ensemble
    from basinkit.studies.simulated.rule_search import search_rules
    from basinkit.studies.sweeps import sweep
    from basinkit.studies.trade_offs import trade_off
    from basinkit.studies.uncertainty.hedge import hedge
    from basinkit.studies.uncertainty.regret import regret

__all__ = [
    "Study",
    "allocate",
    "allocate_case",
    "appraise",
    "calibrate",
    "demand_curve",
    "ensemble",
    "hedge",
    "marginal_values",
    "regret",
    "search_rules",
    "sweep",
    "trade_off",
]

# Imported on first use, so that allocating from a table loads no solver.
_HOMES = {
    "Study": "answers.study",
    "allocate": "studies.allocation.from_table",
    "allocate_case": "studies.allocation.from_case",
    "appraise": "studies.appraisal",
    "calibrate": "studies.simulated.calibration",
    "demand_curve": "studies.marginal.demand",
    "ensemble": "studies.simulated.ensemble",
    "hedge": "studies.uncertainty.hedge",
    "marginal_values": "studies.marginal.values",
    "regret": "studies.uncertainty.regret",
    "search_rules": "studies.simulated.rule_search",
    "sweep": "studies.sweeps",
    "trade_off": "studies.trade_offs",
}
__getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
