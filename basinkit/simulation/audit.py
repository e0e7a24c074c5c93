"""Each node's water balance, from the hooks' own withdrawals and not from the compiled step."""

import numpy as np

from basinkit.case.timeline import Mask
from basinkit.case.units import Series
from basinkit.errors import PluginError
from basinkit.simulation.replay import Run

_TOLERANCE = 1e-9


def audit_water(run: Run, reads_wrapped: Mask) -> None:
    """`reads_wrapped` marks the steps that water from before the start arrives in."""
    case, scales = run.setting.case, run.setting.scales
    residuals = {node: run.inflows[node] - run.outflows[node] for node in case.nodes}
    for name, node in case.nodes.items():
        if node.to is not None:
            residuals[node.to] += case.time.delayed(run.outflows[name], node.travel_time)
    floors = dict.fromkeys(case.nodes, 0.01 * scales.typical("volume"))
    for site in run.sites.values():
        stocks = [site[key].max() for key in site.stocks if site.dimensions[key] == "volume"]
        for name, volume in site.withdrawals:
            residuals[name] -= volume
            floors[name] = max([floors[name], *(1e-3 * stock for stock in stocks)])  # for rounding
    for name, residual in residuals.items():
        if not run.settled:  # the hooks take what is under way at the end to arrive at the start
            run.under_way += float(residual[reads_wrapped].sum())
            residual[reads_wrapped] = 0
        _check_node(run, name, residual, floors[name])


def _check_node(run: Run, node: str, residual: Series, floor: float) -> None:
    outflow = run.outflows[node]
    scale = np.maximum(np.abs(run.inflows[node]), outflow) + floor
    relative = np.abs(residual) / scale
    run.imbalance = max(float(relative.max()), run.imbalance)
    scale *= _TOLERANCE
    here = [site for site in run.sites.values() if site.facility.at == node]
    passed = sum(volume for site in here for volume in site.passing)
    for fault, steps in (
        ("take water that is not there", run.slots["left", node] < -scale),
        ("pass more water than leaves it", passed - outflow > scale),
        ("do not conserve water", ~(relative <= _TOLERANCE)),
    ):
        if steps.any():
            names = [
                name
                for name, site in run.sites.items()
                if node in dict(site.withdrawals) or (site in here and site.passing)
            ]
            raise PluginError(
                f"the facilities at {node!r} ({', '.join(names)}) {fault} in "
                f"{run.setting.case.time.name_steps(steps)}; a `simulate` hook must keep what its "
                "facility uses within `site.outflow`"
            )
