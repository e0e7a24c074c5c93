"""Auditing a run's water balances, from the hooks' withdrawals and not from the compiled step."""

import numpy as np

from basinkit._util.arrays import Floats, Mask
from basinkit.case.reach import Reach
from basinkit.errors import PluginError, SolverError
from basinkit.simulation.postprocess import Run

_TOLERANCE = 1e-9
# A change in storage carries the rounding of the whole storage, so this share of that is a floor
# under the flows that a residual is measured against.
_STORAGE_SHARE = 1e-3


def audit_water(run: Run, reads_wrapped: Mask) -> None:
    """Raise if a node or a reach does not balance, and set the run's `imbalance` and `unsettled`.

    `reads_wrapped` marks the steps that receive water sent at the end of a cyclic horizon.
    """
    case = run.setting.case
    scales = run.setting.scales
    residuals = {node: run.inflows[node] - run.outflows[node] for node in case.nodes}
    floors = dict.fromkeys(case.nodes, 0.01 * scales.typical("volume"))
    for name, reach in run.reaches.items():
        arriving = reach.lagged(run.outflows[name], run.under_way[name])
        if reach.routes:
            storage = run.slots["reach storage", name]
            reads_wrapped = reads_wrapped | _takes_from_the_end(reach)
            arriving = _check_routing(run, reach, arriving, storage, reads_wrapped)
            floors[reach.to] = max(floors[reach.to], _STORAGE_SHARE * storage.max())
        residuals[reach.to] += arriving
    for site in run.sites.values():
        stocks = [site[key].max() for key in site.stocks if site.dimensions[key] == "volume"]
        for name, volume in site.withdrawals:
            residuals[name] -= volume
            floors[name] = max([floors[name], *(_STORAGE_SHARE * stock for stock in stocks)])
    for name, residual in residuals.items():
        if not run.settled:  # the hooks take what is under way at the end to arrive at the start
            run.unsettled += float(residual[reads_wrapped].sum())
            residual[reads_wrapped] = 0
        _check_node(run, name, residual, floors[name])


def _takes_from_the_end(reach: Reach) -> Mask:
    """The steps whose reach storage is carried over from a step that has yet to be run."""
    return np.asarray((reach.earlier >= np.arange(len(reach.time))) & ~reach.opens)


def _check_routing(run: Run, reach: Reach, inflow: Floats, after: Floats, wrapped: Mask) -> Floats:
    """Check a reach against Muskingum's storage equation, and return its outflow by continuity."""
    name = reach.node.name
    before = reach.storage_before(after[reach.earlier], run.under_way[name])
    outflow: Floats = inflow - (after - before)
    steps_held = reach.k / reach.time.hours
    weighted = reach.x * inflow + (1 - reach.x) * outflow
    misfit = np.abs((before + after) / 2 - steps_held * weighted)
    scale = (1 + steps_held) * (before + inflow + 0.01 * run.setting.scales.typical("volume"))
    broken = ~(misfit <= _TOLERANCE * scale)
    if not run.settled:
        broken &= ~wrapped
    if broken.any():
        steps = reach.time.name_steps(broken)
        raise SolverError(f"the reach below {name!r} is not routed by its K and X in {steps}")
    return outflow


def _check_node(run: Run, node: str, residual: Floats, floor: float) -> None:
    outflow = run.outflows[node]
    scale = np.maximum(np.abs(run.inflows[node]), outflow) + floor
    relative = np.abs(residual) / scale
    run.imbalance = max(float(relative.max()), run.imbalance)
    margin = scale * _TOLERANCE
    here = [site for site in run.sites.values() if site.facility.at == node]
    faults = {"take water that is not there": run.slots["left", node] < -margin}
    if passing := [volume for site in here for volume in site.passing]:
        faults["pass more water than leaves it"] = sum(passing) - outflow > margin
    faults["do not conserve water"] = ~(relative <= _TOLERANCE)
    for fault, steps in faults.items():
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
