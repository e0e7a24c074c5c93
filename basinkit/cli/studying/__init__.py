"""The verbs of the studies."""

from collections.abc import Callable

from basinkit.cli.studying import comparing, valuing

VERBS: tuple[Callable[..., None], ...] = (
    comparing.sweep,
    comparing.regret,
    comparing.hedge,
    comparing.trade_off,
    valuing.marginal_values,
    valuing.demand_curve,
    valuing.allocate,
    valuing.appraise,
)
