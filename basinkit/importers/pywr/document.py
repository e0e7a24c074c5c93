"""A model's JSON files: its includes, its first scenario, and the models that it couples."""

import json
import re
from pathlib import Path
from typing import Any

import attrs

from basinkit.importers.pywr.keys import Findings, Keys, RefusedError, shown

_LISTS = ("nodes", "edges", "scenarios", "scenario_combinations", "includes", "models")
_OBJECTS = ("metadata", "timestepper", "solver", "tables", "parameters", "recorders")


@attrs.define
class Document:
    """One model, with its includes merged in."""

    source: str  # its file, for messages
    folder: Path  # that its data files are relative to
    sections: dict[str, Any]
    name: str = ""  # among coupled models
    lacks_steps: bool = False  # if its time steps were refused, so that no series can be fitted

    def __getitem__(self, section: str) -> Any:
        return self.sections.get(section) or ([] if section in _LISTS else {})


def local_file(folder: Path, name: object) -> Path:
    """A plain file that a model names. Nothing is fetched."""
    if not isinstance(name, str):
        raise RefusedError(f"expected the name of a file, found {shown(name)}")
    if re.match(r"\w\w+::?//|[/\\]{2}", name):
        raise RefusedError(f"{name!r} is not a local file; download it, and give its path")
    for spelling in (name, name.replace("\\", "/")):
        try:
            if (folder / spelling).is_file():
                return folder / spelling
        except OSError as error:
            raise RefusedError(f"{name!r} cannot be read: {error.strerror}") from error
    raise RefusedError(f"there is no file {str(folder / name)!r}")


def read_document(path: Path, findings: Findings) -> Document:
    """A file that cannot be read gives an empty document, and a finding."""
    document = Document(str(path), path.parent, {})
    with findings.at(document.source, ""):
        _merge(document, _read_json(path), findings)
    _include(document, findings)
    return document


def coupled_documents(document: Document, findings: Findings) -> list[Document]:
    """The models that a document couples, in the order in which Pywr solves them."""
    documents: list[Document] = []
    for number, raw in enumerate(document["models"], 1):
        with findings.at(document.source, f"models.{number}"):
            keys = Keys(raw)
            keys.skip("solver")
            name = keys.text("name")
            if any(name == other.name for other in documents):
                raise RefusedError(f"two models are named {name!r}")
            if "data" in keys:
                part = Document(document.source, document.folder, {})
                _merge(part, keys.take("data"), findings)
                _include(part, findings)
            else:
                part = read_document(local_file(document.folder, keys.take("filename")), findings)
            if part["models"]:
                raise RefusedError("a coupled model cannot couple others in turn")
            documents.append(attrs.evolve(part, name=name))
            keys.finish()
    return documents


def first_scenario(document: Document) -> dict[str, tuple[int, int]]:
    """By the name of each scenario, its member in the first combination, and its size."""
    scenarios = [Keys(raw) for raw in document["scenarios"]]
    combinations = document["scenario_combinations"]
    if combinations and len(combinations[0]) != len(scenarios):
        raise RefusedError("a combination needs a member of each scenario")
    chosen = {}
    for position, keys in enumerate(scenarios):
        name, size = keys.text("name"), keys.whole("size")
        members = range(size)[slice(*(keys.items("slice", None) or [None]))]
        keys.skip("ensemble_names")
        keys.finish()
        first = combinations[0][position] if combinations else next(iter(members), -1)
        if not isinstance(first, int) or not 0 <= first < size:
            raise RefusedError(f"no member of {name!r} is chosen")
        chosen[name] = first, size
    return chosen


def _read_json(path: Path) -> Any:
    try:
        if path.exists() and not path.is_file():
            raise RefusedError("is not a file")
        return json.loads(path.read_bytes())  # which knows UTF-8, -16 and -32, and their marks
    except OSError as error:
        raise RefusedError(f"cannot be read: {error.strerror}") from error
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise RefusedError(f"line {line} is not UTF-8; save the file in that encoding") from error
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise RefusedError(f"is not valid JSON at {place}: {error.msg}") from error


def _include(document: Document, findings: Findings) -> None:
    included = set()
    for name in document["includes"]:  # the list grows if an included file has includes
        with findings.at(document.source, f"includes.{name}"):
            if not str(name).lower().endswith(".json"):
                raise RefusedError("only JSON can be included, for a model's code is never run")
            if name not in included:
                included.add(name)
                _merge(document, _read_json(local_file(document.folder, name)), findings)


def _merge(document: Document, raw: object, findings: Findings) -> None:
    for section, content in Keys(raw).raw.items():
        with findings.at(document.source, section):
            if section not in _LISTS + _OBJECTS:
                findings.notes.append(f"the section {section!r} is ignored, as Pywr ignores it")
            elif section in _OBJECTS:
                document.sections.setdefault(section, {}).update(Keys(content).raw)
            elif isinstance(content, list):
                document.sections.setdefault(section, []).extend(content)
            elif content is not None:
                raise RefusedError(f"expected a list, found {shown(content)}")
