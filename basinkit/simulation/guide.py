"""What a simulation follows beside its case: a plan's sizes and targets, or a policy."""

from collections.abc import Mapping
from typing import Any

import attrs

from basinkit.case.case import Case
from basinkit.errors import InputError, Problem
from basinkit.model.design import Design
from basinkit.results.base import Results
from basinkit.results.design_io import PlanSource, design_of, open_plan
from basinkit.results.plan import Plan
from basinkit.simulation.policy.policy import Policy
from basinkit.simulation.policy.policy_files import PolicySource, open_policy
from basinkit.simulation.policy.works import check_works, condition_notes
from basinkit.simulation.targets import Targets


@attrs.frozen
class Guide:
    """`design` is what is built, where that does not come from the `plan`."""

    plan: Results | None = None
    targets: Targets | None = None
    policy: Policy | None = None
    design: Design | None = None
    notes: tuple[str, ...] = ()
    policy_origin: Mapping[str, Any] | None = None  # which policy it is

    @classmethod
    def read(
        cls,
        case: Case,
        source: PlanSource | None,
        sizes_only: bool = False,
        policy: PolicySource | None = None,
    ) -> "Guide":
        if policy is not None:
            return cls._of_policy(case, source, policy)
        if source is None:
            if sizes_only:
                raise InputError(Problem("sizes_only", "", "needs a plan"))
            return cls()
        plan = open_plan(source)
        if sizes_only or not isinstance(plan, Plan):
            return cls(plan)
        return cls(plan, Targets(case, plan))

    @classmethod
    def _of_policy(cls, case: Case, plan: PlanSource | None, source: PolicySource) -> "Guide":
        study, policy, label = open_policy(source)
        sizes = study if plan is None else open_plan(plan)
        about = study.summary["policy"]
        check_works(about, label, case, design_of(sizes, case))
        notes = list(condition_notes(about, case))
        if case.rules:
            notes.append(f"the policy sets the case's rules aside: {', '.join(case.rules)}")
        origin = {key: study.summary.get(key) for key in ("name", "input_hash", "seed")}
        return cls(sizes, policy=policy, notes=tuple(notes), policy_origin=origin)
