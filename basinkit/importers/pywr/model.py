"""One Pywr model while it is translated: its nodes by name, and its parameters' values."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from basinkit.errors import suggest
from basinkit.importers.pywr.document import Document, first_scenario
from basinkit.importers.pywr.draft import Draft
from basinkit.importers.pywr.frames import Frames
from basinkit.importers.pywr.keys import NEEDED, Findings, Keys, RefusedError, shown
from basinkit.importers.pywr.steps import Steps
from basinkit.importers.pywr.values import ONE_ML_A_DAY, Term, Value, name_after, signal


class Indexed(NamedTuple):
    """A parameter whose value is not its index. It may have no value."""

    position: Value
    value: Value | None


Reader: TypeAlias = Callable[["Model", Keys], Value | Indexed]


class Model:
    """A parameter is read when it is first needed. One that is refused then stands as NaN.

    Attributes:
        peers: By name, the coupled models, in the order in which Pywr solves them.
    """

    def __init__(
        self,
        document: Document,
        steps: Steps,
        readers: Mapping[str, Reader],
        draft: Draft,
        findings: Findings,
    ) -> None:
        self.document = document
        self.steps = steps
        self.draft = draft
        self.findings = findings
        self.frames = Frames(document)
        self.peers: dict[str, Model] = {}
        self.nodes: dict[str, Keys] = {}
        self._readers = readers
        self._parameters = dict(_named_within(document.sections)) | document["parameters"]
        self._found: dict[Hashable, Any] = {}
        self._begun: set[Hashable] = set()
        self._members: dict[str, tuple[int, int]] = {}
        with self.at("scenarios"):
            self._members = first_scenario(document)
        for number, raw in enumerate(document["nodes"], 1):
            with self.at(f"nodes.{number}"):
                self._add_node(Keys(raw))

    def _add_node(self, keys: Keys) -> None:
        name = keys.text("name")
        if not name.strip() or any(c < " " or "\ud800" <= c <= "\udfff" for c in name):
            raise RefusedError(f"the name {name!r} is blank or holds control codes")
        if name in self.nodes and self.nodes[name].raw != keys.raw:
            self.findings.notes.append(f"of the nodes named {name!r} the last counts, as in Pywr")
        self.nodes[name] = keys
        self.draft.taken.add(self.full_name(name))

    def at(self, place: str) -> Any:
        return self.findings.at(self.document.source, place)

    def full_name(self, name: str) -> str:
        return f"{self.document.name}.{name}" if self.document.name else name

    def node(self, name: object) -> Keys:
        if not isinstance(name, str) or name not in self.nodes:
            raise RefusedError(f"there is no node {name!r}{suggest(str(name), self.nodes)}")
        return self.nodes[name]

    def kind(self, name: object) -> str:
        return str(self.node(name).raw.get("type")).lower()

    def member(self, keys: Keys, count: int | None = None) -> int:
        """Which member of its `scenario` is imported. There must be `count` of them."""
        name = keys.text("scenario")
        if name not in self._members:
            raise RefusedError(f"there is no scenario {name!r}{suggest(name, self._members)}")
        member, size = self._members[name]
        if count not in (None, size):
            raise RefusedError(f"has {count} entries for the {size} members of {name!r}")
        return member

    def peer(self, keys: Keys) -> tuple["Model", bool]:
        """Its `other_model`, and whether Pywr solves that one first in each step."""
        name = keys.text("other_model")
        if name not in self.peers:
            raise RefusedError(f"needs the model {name!r}; import the file that couples them")
        order = list(self.peers)
        return self.peers[name], order.index(name) < order.index(self.document.name)

    def once(self, key: Hashable, find: Callable[[], Any]) -> Any:
        if key not in self._found:
            if key in self._begun:
                raise RefusedError("it depends on itself")
            self._begun.add(key)
            try:
                self._found[key] = find()
            finally:
                self._begun.remove(key)
        return self._found[key]

    def flow_of(self, facility: str) -> Value:
        """A facility's flow in this step, in ML/day."""

        def find() -> Value:
            self.draft.watched.add(facility)
            keys: dict[str, Any] = {"flow": facility, "per_flow": ONE_ML_A_DAY, "this_step": True}
            return signal(self.steps.days, 1, f"{facility} flow", **keys)

        value: Value = self.once(("flow of", facility), find)
        return value

    def read(self, keys: Keys, key: str, default: float = NEEDED) -> Value:
        """The number or the parameter under a key."""
        return self.value(keys.take(key, default))

    def read_node(self, name: str, key: str, default: float) -> Value:
        """The same for a node, whose other keys are still read if this one is refused."""

        def find() -> Value:
            with self.at(f"nodes.{name}.{key}"):
                value = self.read(self.nodes[name], key, default)
                name_after(value, self.full_name(f"{name} {key}"))
                return value
            return self.steps.full(np.nan)

        value: Value = self.once((name, key), find)
        return value

    def values(self, keys: Keys, key: str) -> list[Value]:
        return [self.value(each) for each in keys.items(key)]

    def value(self, raw: object) -> Value:
        found = self.parameter(raw)
        value = found.value if isinstance(found, Indexed) else found
        if value is None:
            raise RefusedError(f"{shown(raw)} has no values, and so is only an index")
        return value

    def index(self, raw: object) -> Value:
        found = self.parameter(raw)
        return found.position if isinstance(found, Indexed) else found

    def parameter(self, raw: object) -> Value | Indexed:
        if isinstance(raw, int | float):
            if np.isnan(raw):
                raise RefusedError("NaN is not a value")
            return self.steps.full(raw)
        if isinstance(raw, str):
            if raw not in self._parameters:
                hint = suggest(raw, self._parameters)
                raise RefusedError(f"there is no parameter {raw!r}{hint}")
            found: Value | Indexed = self.once(raw, lambda: self._named(raw))
            return found
        if not isinstance(raw, dict):
            raise RefusedError(f"expected a number or a parameter, found {shown(raw)}")
        return self._evaluate(Keys(raw))

    def unused(self) -> list[str]:
        return [name for name in self.document["parameters"] if name not in self._found]

    def _named(self, name: str) -> Value | Indexed:
        with self.at(f"parameters.{name}"):
            keys = Keys(self._parameters[name])
            found = self._evaluate(keys)
            plain = "".join(c if c.isprintable() else " " for c in self.full_name(name))
            for value in reversed(found) if isinstance(found, Indexed) else [found]:
                if value is not None:
                    name_after(value, plain.strip() or "signal", described(name, keys))
            return found
        return self.steps.full(np.nan)

    def _evaluate(self, keys: Keys) -> Value | Indexed:
        kind = keys.text("type", "constant")  # a table's cell needs no type
        reader = self._readers.get(kind.lower().removesuffix("parameter"))
        if reader is None:
            raise RefusedError(f"cannot translate the parameter type {kind!r}")
        with np.errstate(all="ignore"):
            found = reader(self, keys)
        keys.finish()
        numbers = found.scale if isinstance(found, Term) else found
        if isinstance(numbers, np.ndarray) and not self.findings.problems:
            if numbers.shape != (len(self.steps),):
                raise RefusedError("does not give one number in each step")
            if np.isnan(numbers).any():
                first = self.steps.dates[int(np.isnan(numbers).argmax())]
                raise RefusedError(f"has no value for {first:%Y-%m-%d}")
        return found


def described(name: str, keys: Keys) -> str:
    """A comment that says which Pywr node or parameter a table comes from."""
    remark = keys.raw.get("comment")
    return f"Pywr {keys.raw.get('type')} {name}" + (f": {remark}" if remark else "")


def _named_within(sections: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Parameters that are written in place, and have a name that others may use."""
    owners = [*sections.get("nodes", []), *sections.get("parameters", {}).values()]
    waiting = [each for owner in owners if isinstance(owner, dict) for each in owner.values()]
    while waiting:
        part = waiting.pop()
        if isinstance(part, dict):
            if isinstance(part.get("name"), str) and "type" in part:
                yield part["name"], part
            waiting += part.values()
        elif isinstance(part, list):
            waiting += part
