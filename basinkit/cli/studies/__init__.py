"""The verbs of the studies."""

from collections.abc import Callable

from basinkit.cli.studies import economics, operation, plans, simulations

VERBS: tuple[Callable[..., None], ...] = (
    plans.sweep,
    plans.regret,
    plans.hedge,
    plans.trade_off,
    economics.marginal_values,
    economics.demand_curve,
    economics.allocate,
    economics.appraise,
    simulations.search_rules,
    simulations.calibrate,
    simulations.ensemble,
    operation.policy,
    operation.fit_rules,
    operation.resize,
)
