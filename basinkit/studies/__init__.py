"""The questions that follow a plan: how sensitive, how risky, what trade-off, and who pays."""

from typing import TYPE_CHECKING

from basinkit._util.lazy import lazy_names

if TYPE_CHECKING:
    from basinkit.results.study import Study
    from basinkit.studies.appraisal import appraise
    from basinkit.studies.cost_allocation.from_case import allocate_case
    from basinkit.studies.cost_allocation.from_table import allocate
    from basinkit.studies.marginal.demand import demand_curve
    from basinkit.studies.marginal.values import marginal_values
    from basinkit.studies.operation.derivation import policy
    from basinkit.studies.operation.resizing import resize
    from basinkit.studies.operation.simple_rules import fit_rules
    from basinkit.studies.pareto import trade_off
    from basinkit.studies.simulation_based.calibration import calibrate
    from basinkit.studies.simulation_based.ensemble import ensemble
    from basinkit.studies.simulation_based.rule_search import search_rules
    from basinkit.studies.sweeps import sweep
    from basinkit.studies.uncertainty.regret import regret
    from basinkit.studies.uncertainty.stochastic_program import hedge

__all__ = [
    "Study",
    "allocate",
    "allocate_case",
    "appraise",
    "calibrate",
    "demand_curve",
    "ensemble",
    "fit_rules",
    "hedge",
    "marginal_values",
    "policy",
    "regret",
    "resize",
    "search_rules",
    "sweep",
    "trade_off",
]

# Imported on first use, so that allocating from a table loads no solver.
_HOMES = {
    "Study": "results.study",
    "allocate": "studies.cost_allocation.from_table",
    "allocate_case": "studies.cost_allocation.from_case",
    "appraise": "studies.appraisal",
    "calibrate": "studies.simulation_based.calibration",
    "demand_curve": "studies.marginal.demand",
    "ensemble": "studies.simulation_based.ensemble",
    "fit_rules": "studies.operation.simple_rules",
    "hedge": "studies.uncertainty.stochastic_program",
    "marginal_values": "studies.marginal.values",
    "policy": "studies.operation.derivation",
    "regret": "studies.uncertainty.regret",
    "resize": "studies.operation.resizing",
    "search_rules": "studies.simulation_based.rule_search",
    "sweep": "studies.sweeps",
    "trade_off": "studies.pareto",
}
__getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
