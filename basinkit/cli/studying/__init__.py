"""The verbs of the studies."""

from collections.abc import Callable

from basinkit.cli.studying import comparing, simulating, valuing

VERBS: tuple[Callable[..., None], ...] = (
    comparing.sweep,
    comparing.regret,
    comparing.hedge,
    comparing.trade_off,
    valuing.marginal_values,
    valuing.demand_curve,
    valuing.allocate,
    valuing.appraise,
    simulating.search_rules,
    simulating.calibrate,
    simulating.ensemble,
)
