"""The questions that follow a plan: how sensitive, how risky, what trade-off, and who pays."""

from typing import TYPE_CHECKING

from basinkit.lazy import lazy_names

if TYPE_CHECKING:
    from basinkit.studies.allocation.resolving import allocate_case
    from basinkit.studies.allocation.table import allocate
    from basinkit.studies.appraisal import appraise
    from basinkit.studies.marginal.demand import demand_curve
    from basinkit.studies.marginal.values import marginal_values
    from basinkit.studies.study import Study
    from basinkit.studies.sweeping import sweep
    from basinkit.studies.trading import trade_off
    from basinkit.studies.uncertainty.hedging import hedge
    from basinkit.studies.uncertainty.regretting import regret

__all__ = [
    "Study",
    "allocate",
    "allocate_case",
    "appraise",
    "demand_curve",
    "hedge",
    "marginal_values",
    "regret",
    "sweep",
    "trade_off",
]

# Imported on first use, so that allocating from a table loads no solver.
_HOMES = {
    "Study": "study",
    "allocate": "allocation.table",
    "allocate_case": "allocation.resolving",
    "appraise": "appraisal",
    "demand_curve": "marginal.demand",
    "hedge": "uncertainty.hedging",
    "marginal_values": "marginal.values",
    "regret": "uncertainty.regretting",
    "sweep": "sweeping",
    "trade_off": "trading",
}
__getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
