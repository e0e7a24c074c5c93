"""How good a policy is, and how long it takes to learn. Give one of these:

record [FILE [KEY=VALUE]...]  learnt on one half of a flow record and run on the other, beside a
                              Markov programme and a searched guide curve. The default is synthetic
case CASE [OTHER_CASE]        the share of foresight's benefit, and times beside a default run
panay                         the same for Panay's mean_head.toml
cascades                      the share for generated basins, as their plans build them
growth                        the time of learning against the number of reservoirs
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import timing
from surveyed_basins import RECIPES, Recipe, write_surveyed_basin

import basinkit
from basinkit import studies
from basinkit.studies.synthetic_inflows import SyntheticInflows

sys.path.append(str(Path(__file__).parents[1]))
from policy_cases import basin, dam, markov_cost, record, town

PANAY = Path(__file__).parents[2] / "cases" / "panay" / "mean_head.toml"
PANAY_SPREAD = {"cv": 0.3, "correlation": 0.8}  # assumed
MONTHS = 10 * np.array([2.2, 2.0, 1.6, 1.1, 0.7, 0.4, 0.3, 0.3, 0.4, 0.6, 0.9, 1.5])
# A reservoir's capacity as a share of the mean year's flow, and the demand as one of the mean flow.
WORKS = (0.25, 0.6), (0.5, 0.75), (1.0, 0.85)


def monthly_volumes(file, *keys):
    """Of the years from `start` to `end`, in MCM. The other keys are those of a series file."""
    given = dict(key.split("=", 1) for key in keys)
    span = {key: given.pop(key) for key in ("start", "end")}
    series = {"file": str(Path(file).resolve()), **given}
    case = basinkit.load({"time": {**span, "step": "month"}, "nodes": {"site": {"inflow": series}}})
    return np.maximum(case.nodes["site"].inflow, 1e-6)


def on_record(*arguments):
    inflow = monthly_volumes(*arguments) if arguments else record(112, 0, 0.7, 0.7, MONTHS)
    half = 12 * (len(inflow) // 24)
    halves = inflow[:half], inflow[half : 2 * half]
    print("storage demand half  standard guide curve   Markov   policy  policy/Markov")
    for (held, used), turn in ((works, turn) for works in WORKS for turn in (0, 1)):
        learning, tested = halves[turn], halves[1 - turn]
        capacity, target = float(12 * held * inflow.mean()), float(used * inflow.mean())
        works = {"dam": dam(capacity), "town": town(target)}
        learnt, test = basin(learning, 12, **works), basin(tested, 12, **works)
        policy = studies.policy(learnt, hold_out=0, jobs=1)
        costs = [
            -basinkit.simulate(test).net_benefit,
            -basinkit.simulate(test | searched_curve(learnt, capacity)).net_benefit,
            markov_cost(learning, tested, 12, capacity, target),
            -basinkit.simulate(test, policy=policy).net_benefit,
        ]
        shown = "".join(f"{cost / target**2:10.3f}" for cost in costs)
        print(f"{held:7} {used:6} {turn + 1:4}{shown}{costs[3] / costs[2]:10.3f}", flush=True)


def searched_curve(case, capacity):
    """The best of 247 on the years that are learnt from."""
    curve = {"type": "guide_curve", "reservoir": "dam", "storage": 0, "max_release": 0}
    curve["curtailment"] = 0
    ranges = {
        "rules.curve.storage": (0.05 * capacity, 0.95 * capacity, 19),
        "rules.curve.curtailment": (0, 0.6, 13),
    }
    best = studies.search_rules(case | {"rules": {"curve": curve}}, ranges, jobs=1)
    found = {key.rpartition(".")[2]: value for key, value in best.summary["parameters"].items()}
    return {"rules": {"curve": curve | found}}


def share(case, policy):
    return basinkit.simulate(case, policy=policy, foresight=True).summary["foresight"]["share"]


def print_synthetic_shares(case, policy, count=5, **spread):
    records = SyntheticInflows(case, **spread)
    shares = [share(records.case(number), policy) for number in range(1, count + 1)]
    print(f"{count} synthetic records: median {np.median(shares):.2%}, least {min(shares):.2%}")


def on_case(case, other=None):
    with tempfile.TemporaryDirectory() as folder:
        runs = timing.alternately(lambda: timing.basinkit(case, Path(folder)))
        learning = timing.checked(timing.basinkit(case, Path(folder), verb="policy"))
        policy = studies.Study.read(Path(folder, "out"))
        policy.save(Path(folder, "policy"))
        given = "--policy", Path(folder, "policy")
        members = timing.checked(timing.basinkit(case, Path(folder), *given, verb="ensemble"))
    print(f"policy: {learning.seconds:.1f} s, {learning.megabytes:.0f} MB")
    print(f"  over a default run's time: {learning.seconds / runs[0].seconds:.1f}")
    print(f"1,000 members over the policy's time: {members.seconds / learning.seconds:.2f}")
    if other:
        print(f"on {Path(other).name}: {share(other, policy):.2%}")
    print_synthetic_shares(basinkit.load(case), policy)


def on_panay():
    case = basinkit.load(PANAY)
    plan = basinkit.solve(case, jobs=1)
    print(f"mean year, learnt on it: {share(case, studies.policy(case, plan=plan, jobs=1)):.2%}")
    policy = studies.policy(case, plan=plan, jobs=1, **PANAY_SPREAD)
    print(f"mean year, learnt with the assumed spread: {share(case, policy):.2%}")
    print_synthetic_shares(case, policy, 3, **PANAY_SPREAD)


def on_cascades(seed="1"):
    for name in ("eight-dams", "very-large", "arid", "filling", "mixed-sizes", "cyclic"):
        with tempfile.TemporaryDirectory() as folder:
            write_surveyed_basin(Path(folder), name, int(seed))
            case = basinkit.load(folder)
        policy = studies.policy(case, plan=basinkit.solve(case, starts=1, jobs=1), jobs=1)
        shares = policy.table("comparison").set_index("operation")["share [-]"]
        print(
            f"{name:12} on demand {shares['on demand']:.1%}, policy {shares['policy']:.1%}",
            flush=True,
        )


def on_growth():
    """With six iterations each, and no comparison, whose optimisation has a growth of its own."""
    from basinkit.results.design_io import design_of
    from basinkit.studies.operation.job import BasinJob, Saved, checked, working_on
    from basinkit.studies.operation.learning import Learner
    from basinkit.studies.operation.records import Records
    from basinkit.studies.operation.sddp import Risk

    _, run, _ = checked({"jobs": 1})
    for dams in (3, 5, 10, 20, 40):  # the first also loads the compiled solver
        RECIPES["growth"] = Recipe(dams, 20, (150, 40_000), use=0.4)
        with tempfile.TemporaryDirectory() as folder:
            write_surveyed_basin(Path(folder), "growth")
            case = basinkit.load(folder)
        job, records = BasinJob(case), Records.of(case, None, None, 0)
        began = time.process_time()
        with working_on(job, run, 0) as workers:
            learner = Learner(job, workers, records, Risk(), 0, Saved(run, {}, ""), lambda: None)
            learner.learn("", design_of(None, case), 6)
        print(
            f"{dams:3} reservoirs: {(time.process_time() - began) / 6:.2f} s an iteration",
            flush=True,
        )


if __name__ == "__main__":
    parts = {"record": on_record, "case": on_case, "panay": on_panay}
    parts |= {"cascades": on_cascades, "growth": on_growth}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument("arguments", nargs="*")
    given = parser.parse_args()
    parts[given.part](*given.arguments)
