"""A proven bound for a plan that was found before."""

from collections.abc import Callable

from basinkit.case.case import Case
from basinkit.case.fingerprint import fingerprint
from basinkit.errors import InputError, Problem
from basinkit.optimization.options import RunOptions, SearchOptions
from basinkit.optimization.search.proof import Prover, Subject, is_about_a_proof
from basinkit.optimization.search.starts_job import StartsJob
from basinkit.results.base import Folder
from basinkit.results.design_io import design_of
from basinkit.results.plan import Plan


def with_proven_bound(
    case: Case,
    source: Plan | Folder,
    gap: float | None,
    run: RunOptions,
    status: Callable[[str], None],
) -> Plan:
    """The same plan with a new summary. A lower bound that it has already is kept."""
    plan = source if isinstance(source, Plan) else Plan.read(source)
    label = "the plan" if isinstance(source, Plan) else str(source)
    summary = plan.summary
    if not summary.get("search"):
        raise InputError(
            Problem(label, "", "was simulated, and a bound is for a plan from basinkit run")
        )
    if summary.get("input_hash") != fingerprint(case):
        cause = "was found for other inputs; give the same case, with the same --set values"
        raise InputError(Problem(label, "", cause))
    if plan.status == "optimal":
        return plan
    job = StartsJob(case, SearchOptions(), verbose=False)
    turnover = float(plan.ledger["amount"].abs().sum())
    earlier = summary["search"]["proven_bound"]
    subject = Subject(job, plan.net_benefit, turnover, earlier, design=design_of(plan, case))
    proof = Prover(subject, gap, status).prove(run)
    notes = [*proof.notes, *(note for note in summary["notes"] if not is_about_a_proof(note))]
    search = {**summary["search"], "proven_bound": proof.bound}
    tables = {name: plan.table(name) for name in plan.table_names}
    return Plan({**summary, "notes": notes, "search": search}, tables)
