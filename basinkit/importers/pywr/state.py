"""The flows of a model's nodes and the volumes of its stores, as values that follow the run."""

import numpy as np

from basinkit.importers.case_files import Column
from basinkit.importers.pywr import values as v
from basinkit.importers.pywr.accounts import Account, Ledger
from basinkit.importers.pywr.draft import VOLUME
from basinkit.importers.pywr.keys import RefusedError
from basinkit.importers.pywr.model import Model
from basinkit.importers.pywr.values import ONE_ML, Term, Value

RESERVOIRS = ("storage", "reservoir")
VIRTUAL = tuple(
    f"{each}virtualstorage" for each in ("", "annual", "seasonal", "monthly", "rolling")
)
STORES = (*RESERVOIRS, *VIRTUAL, "aggregatedstorage", "shadowstorage")
_WITHOUT_PREVIOUS_FLOW = ("aggregatednode", "breaklink", "delaynode", "losslink")


def flow(model: Model, name: str) -> Value:
    """In ML/day, in this step."""
    kind = model.kind(name)
    if kind == "shadownode":
        other, is_solved = model.peer(model.node(name))
        seen = flow(other, model.node(name).text("node"))
        return seen if is_solved else v.earlier(seen)
    if kind in STORES:
        raise RefusedError(f"cannot translate the flow of the store {name!r}")
    return model.flow_of(model.full_name(name))


def previous_flow(model: Model, name: str) -> Value:
    kind = model.kind(name)
    if kind in _WITHOUT_PREVIOUS_FLOW:
        raise RefusedError(f"Pywr keeps no previous flow for {name!r}; use a FlowParameter")
    if kind == "shadownode":
        other, _ = model.peer(model.node(name))
        previous_flow(other, model.node(name).text("node"))  # only to refuse what it cannot have
        return flow(model, name)
    return v.earlier(flow(model, name))


def members(model: Model, name: str) -> list[str]:
    """The reservoirs that a store stands for."""
    kind = model.kind(name)
    if kind in RESERVOIRS:
        return [name]
    if kind != "aggregatedstorage":
        raise RefusedError(f"{name!r} is not a storage, or an aggregate of real ones")
    listed = model.node(name).items("storage_nodes")
    found: list[str] = model.once(
        ("members of", name), lambda: [each for part in listed for each in members(model, part)]
    )
    return found


def capacity(model: Model, name: str) -> Value:
    if model.kind(name) in VIRTUAL:
        return model.read_node(name, "max_volume", 0)
    return v.plus(*(model.read_node(each, "max_volume", 0) for each in members(model, name)))


def initial(model: Model, name: str) -> tuple[float, float]:
    """A storage's first volume, and the share of its capacity that Pywr takes this to be."""
    keys = model.node(name)
    raw = keys.take("initial_volume", 0 if model.kind(name) == "rollingvirtualstorage" else None)
    volume = None if raw is None else float(model.frames.listed(raw))
    share = keys.number("initial_volume_pc", None)
    most = capacity(model, name)
    if volume is not None and share is not None and not _has_constant_capacity(model, name):
        return volume, share
    if isinstance(most, Term) or (volume is None and share is None):
        raise RefusedError(f"{name!r} lacks initial_volume or initial_volume_pc")
    if share is None:
        assert volume is not None
        return volume, volume / most[0] if most[0] else 1.0
    return share * most[0], share


def _has_constant_capacity(model: Model, name: str) -> bool:
    raw = model.node(name).take("max_volume", 0)
    raw = model.document["parameters"].get(raw, raw) if isinstance(raw, str) else raw
    kind = raw.get("type", "constant") if isinstance(raw, dict) else "constant"
    return str(kind).lower().removesuffix("parameter") == "constant"


def volume(model: Model, name: str, at_end: bool = False) -> Value:
    """In ML, at the start of the step or at its end."""
    kind = model.kind(name)
    if kind == "shadowstorage":
        other, is_solved = model.peer(model.node(name))
        return seen_volume(other, model.node(name).text("node"), is_solved)
    if kind in VIRTUAL:
        return account(model, name).end if at_end else account(model, name).start

    def find() -> Value:
        stores = [model.full_name(each) for each in members(model, name)]
        if len(set(stores)) < len(stores):
            raise RefusedError(f"{name!r} counts a storage twice")
        sizes = (model.node(each).raw.get("max_volume") for each in members(model, name))
        size = sum(each for each in sizes if isinstance(each, int | float) and each < np.inf)
        label = f"{model.full_name(name)} volume{' at end' * at_end}"
        when = {"this_step": True} if at_end else {}
        return v.signal(model.steps.days, size, label, storage=stores, per_storage=ONE_ML, **when)

    value: Value = model.once(("volume of", name, at_end), find)
    return value


def seen_volume(other: Model, name: str, is_solved: bool) -> Value:
    """A store's volume as a coupled model finds it."""
    if not is_solved and other.kind(name) in VIRTUAL:  # it has not been renewed yet
        return v.earlier(volume(other, name, at_end=True), initial(other, name)[0])
    return volume(other, name, at_end=is_solved)


def share_full(model: Model, name: str) -> Value:
    """The volume at the start of the step, over the capacity of the step before."""
    kind = model.kind(name)
    if kind == "shadowstorage":
        other, is_solved = model.peer(model.node(name))
        store = model.node(name).text("node")
        if not is_solved and other.kind(store) not in VIRTUAL:
            return share_full(other, store)
        return v.share(seen_volume(other, store, is_solved), capacity(other, store))
    if kind in VIRTUAL:
        return account(model, name).share

    def find() -> Value:
        most = capacity(model, name)
        label = f"{model.full_name(name)} fullness"
        stores = [model.full_name(each) for each in members(model, name)]
        is_fixed = all(_has_constant_capacity(model, each) for each in members(model, name))
        if is_fixed and not isinstance(most, Term) and 0 < most[0] < np.inf:
            return v.signal(most, 1, label, storage=stores, per_storage=Column(most, VOLUME))
        if kind in RESERVOIRS:
            first = initial(model, name)[1]
        elif isinstance(most, Term):
            raise RefusedError(f"the capacity of {name!r} is unknown in the first step")
        else:
            held = sum(initial(model, each)[0] for each in members(model, name))
            first = held / most[0] if most[0] else 1.0
        later = v.share(volume(model, name), v.earlier(most, 1))
        share = v.where(model.steps.is_first, model.steps.full(first), later)
        v.name_after(share, label)
        return share

    value: Value = model.once(("share of", name), find)
    return value


def fullness(model: Model, name: str) -> Value:
    """That share as control curves see it, which is from 0 to 1."""
    share = share_full(model, name)
    is_plain = model.kind(name) in RESERVOIRS and _has_constant_capacity(model, name)
    if is_plain and initial(model, name)[1] <= 1:
        return share
    value: Value = model.once(("fullness of", name), lambda: v.clipped(share, 0, 1))
    return value


def account(model: Model, name: str) -> Account:
    def find() -> Account:
        return Ledger(model, name, capacity(model, name), *initial(model, name)).account()

    found: Account = model.once(("account of", name), find)
    return found
