"""Pywr's virtual storages: what is left of each, and the limit that this sets on its nodes."""

import math
from typing import Any, NamedTuple

import numpy as np

from basinkit.importers.pywr import values as v
from basinkit.importers.pywr.draft import Table
from basinkit.importers.pywr.keys import RefusedError
from basinkit.importers.pywr.licences import period_keys
from basinkit.importers.pywr.model import Model, described
from basinkit.importers.pywr.renewals import renewals
from basinkit.importers.pywr.values import Term, Value


class Account(NamedTuple):
    """The ML that are left at the step's start and at its end, and the share at its start."""

    start: Value
    end: Term
    share: Value


class Ledger:
    """Adds one virtual storage to the draft. It starts with `first`, which is `first_share`."""

    def __init__(
        self, model: Model, name: str, most: Value, first: float, first_share: float
    ) -> None:
        self._model = model
        self._steps = model.steps
        self._keys = keys = model.node(name)
        self._kind = model.kind(name)
        self._label = model.full_name(name)
        self._comment = described(name, keys)
        self._least = model.read_node(name, "min_volume", 0)
        self._most, self._first, self._first_share = most, first, first_share
        self._users = [model.full_name(node) for node in keys.items("nodes")]
        self._factors = [float(each) for each in keys.items("factors", [1] * len(self._users))]
        if not 0 < len(self._factors) == len(self._users) == len(set(self._users)):
            raise RefusedError(f"{name!r} needs nodes, each once and with one factor")
        self._renews, self._applies = renewals(self._kind, keys, self._steps)
        is_parameter = not isinstance(keys.raw.get("max_volume"), int | float)
        restarts = keys.flag("reset_to_initial_volume")
        if (
            self._kind == "monthlyvirtualstorage"
            and self._renews[0]
            and is_parameter
            and not restarts
        ):
            raise RefusedError("Pywr would refill it before its max_volume has a value")
        from_first = restarts | (self._steps.is_first & is_parameter)
        self._restarts = self._renews & from_first  # with its first volume, and not its capacity

    def account(self) -> Account:
        self._model.draft.allow_for(v.size_of(self._most) / self._steps.days.min(), self._factors)
        most = v.constant(self._most) or 0
        is_fixed = 0 < most < np.inf and math.isclose(self._first, self._first_share * most)
        is_refilled = self._first == most or not self._restarts[1:].any()
        is_plain = v.is_always(self._least, 0) and min(self._factors) >= 0
        if is_fixed and is_refilled and is_plain and 0 <= self._first <= most:
            period = period_keys(self._kind, self._keys, self._steps)
            if period is not None:
                return self._as_licence(most, period)
        return self._by_signals(is_fixed)

    def _as_licence(self, volume: float, period: dict[str, Any]) -> Account:
        draft, like = self._model.draft, self._steps.days
        name = draft.new_name(f"{self._label} licence")
        keys: dict[str, Any] = {"type": "licence", "users": self._users, "volume": volume}
        if set(self._factors) != {1}:
            keys["factors"] = self._factors
        if self._first < volume and (self._restarts[0] or not self._renews[0]):
            keys["used"] = volume - self._first
        draft.watched.update(self._users)
        draft.accounts.append(Table(name, keys | period, self._comment))
        share = v.signal(like, 1, f"{self._label} left", licence=name)
        end = v.times(v.signal(like, 1, licence=name, this_step=True), volume)
        if "window" in period:
            end = v.plus(end, self._returned(v.times(self._model.flow_of(name), like)))
        return Account(v.times(share, volume), self._named(end), share)

    def _by_signals(self, has_fixed_capacity: bool) -> Account:
        """What is left at the end of a step is carried into the next, unless that renews it."""
        steps, most, label = self._steps, self._most, self._label
        use = self._model.draft.new_name(f"{label} use")
        drawing = list(zip(self._users, self._factors, strict=True))
        self._model.draft.gauge(use, drawing, f"What draws on {label}")
        used = v.times(self._model.flow_of(use), steps.days * self._applies)

        carried = v.signal(most, v.size_of(most), f"{label} carried over", delay=1)
        earlier_most = v.earlier(most, 1 if isinstance(most, Term) else most[0])
        renewed = v.where(self._restarts, steps.full(self._first), earlier_most)
        start = v.where(self._renews, renewed, carried)
        v.name_after(start, f"{label} at start")
        left = v.minus(start, used)
        if self._kind == "rollingvirtualstorage":
            left = v.combined("max", v.plus(left, self._returned(used)), self._least)
            left = v.combined("min", left, most)
        end = self._named(left)
        carried.signal.keys = {"inputs": [end], "delay": 1, "initial": self._first}

        self._limit(use, "max", v.combined("max", v.minus(start, self._least), steps.full(0)))
        if min(self._factors) < 0:
            self._limit(use, "min", v.combined("min", v.minus(start, most), steps.full(0)))
        share = v.share(start, earlier_most)
        if not has_fixed_capacity:
            is_as_first = self._restarts | (steps.is_first & ~self._renews)
            share = v.where(is_as_first, steps.full(self._first_share), share)
        return Account(start, end, share)

    def _returned(self, used: Value) -> Value:
        """What a rolling window gives back at the end of a step: the use of its oldest one."""
        earlier_steps = self._steps.count(self._keys) - 1
        most = self._first / self._first_share if self._first_share else v.constant(self._most)
        if not earlier_steps or most is None:
            raise RefusedError("it needs a window of two steps or more, and a known first capacity")
        return v.earlier(used, (most - self._first) / earlier_steps, earlier_steps)

    def _limit(self, use: str, side: str, volume: Value) -> None:
        steps = self._steps
        none = steps.full(np.inf if side == "max" else -np.inf)
        limit = v.where(self._applies, v.times(volume, 1 / steps.days), none)
        gap = v.minus(self._most, self._least)
        if isinstance(gap, Term) or not gap.all():  # with no room between them, nothing may pass
            limit = v.stepped(self._least, [self._most], [steps.full(0), limit])
        self._model.draft.control(use, side, limit)

    def _named(self, end: Value) -> Term:
        """With a signal of its own, which the results can give under the store's name."""
        if not isinstance(end, Term) or not end.is_plain or end.signal.name:
            end = v.signal(end, v.size_of(self._most), inputs=[end])
        v.name_after(end, self._label)
        return end
