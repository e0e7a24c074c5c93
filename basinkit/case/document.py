"""The raw tables of a case: TOML files merged by `extends`, then the overrides."""

import math
import os
import re
import tomllib
import unicodedata
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NoReturn

import attrs

from basinkit.errors import InputError, Problem, suggest
from basinkit.fields.parser import Key, Source
from basinkit.timeseries.encoding import GUESSED_ENCODINGS, TextError, decode, read_bytes
from basinkit.timeseries.errors import quote
from basinkit.timeseries.formats import binary_format, text_format
from basinkit.timeseries.xlsx import is_workbook

DEEPEST_EXTENDS = 20
_DEEPEST_TABLE = 20
_SERIES_MODIFIERS = {"scale", "growth", "in_events"}
# Western European words have no three accented letters in a row, and no control codes.
_GARBLED = re.compile(r"[^\x00-\x7f]{3}|[\x80-\x9f]")


class GarbledNote(str):
    """A note that a file's text looks garbled, which may explain a fault in its names."""


@attrs.define
class Document:
    """A case's tables as they were written, with the source of each key for messages and paths."""

    tables: dict[str, Any] = attrs.Factory(dict)
    sources: dict[Key, Source] = attrs.Factory(dict)
    notes: list[str] = attrs.Factory(list)
    name: str = "case"
    overrides: dict[str, Any] = attrs.Factory(dict)

    def merge(self, layer: Mapping[str, Any], source: Source) -> None:
        """Lay these tables over the present ones, key by key, as `extends` does."""
        self._note_unit_changes(layer.get("units"), source)
        self.sources[()] = source
        self._merge(self.tables, layer, (), source)

    def override(self, dotted: str, value: object, source: Source) -> None:
        """Replace whatever is at a dotted key."""
        key = split_key(dotted, source)
        if key[0] in ("extends", "format"):
            _fail(source, dotted, "can be given only in a case file")
        if key[0] == "units":
            self._note_unit_changes({key[1]: value} if len(key) > 1 else value, source)
        table = self.tables
        for depth, part in enumerate(key[:-1], 1):
            is_a_name = depth == 2 and key[0] in ("nodes", "facilities", "events")
            if is_a_name and part not in table:  # more likely misspelt than new
                _fail(source, dotted, f"{key[0]} has no {part!r}{suggest(part, table)}")
            if part not in table:
                self.sources[key[:depth]] = source
            if depth == len(key) - 1:
                _wrap_bare_series(table, part, [key[-1]])
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                _fail(source, dotted, f"{'.'.join(key[:depth])} is no table; set it whole")
        table.pop(key[-1], None)
        self._merge(table, {key[-1]: value}, key[:-1], source)

    def _merge(
        self, table: dict[str, Any], layer: Mapping[str, Any], parent: Key, source: Source
    ) -> None:
        if len(parent) > _DEEPEST_TABLE:
            _fail(source, ".".join(parent[:3]), "tables are nested too deeply")
        for name, value in layer.items():
            key = (*parent, name)
            if not isinstance(value, Mapping):
                table[name] = value
                self.sources[key] = source
                continue
            _wrap_bare_series(table, name, value)
            if not isinstance(table.get(name), dict):
                table[name] = {}
                self.sources[key] = source
            self._merge(table[name], value, key, source)

    def _note_unit_changes(self, units: object, source: Source) -> None:
        earlier = self.tables.get("units", {})
        if self.tables and isinstance(units, Mapping) and isinstance(earlier, dict):
            self.notes += [
                f"units.{name}: {source.label} sets {unit}, which also changes the meaning of "
                f"the bare numbers in {self.sources[()].label}"
                for name, unit in units.items()
                if unit != earlier.get(name)
            ]


def _wrap_bare_series(table: dict[str, Any], name: str, keys: Collection[str]) -> None:
    """A series that was written bare becomes a table, to take a key such as `scale`."""
    is_bare = name in table and not isinstance(table[name], dict)
    if is_bare and keys and set(keys) <= _SERIES_MODIFIERS:
        table[name] = {"value": table[name]}


def read_document(
    source: str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None
) -> Document:
    document = Document()
    if isinstance(source, Mapping):
        _add_layer(document, {"format": 1, **source}, Source("case in code", Path()), ())
    else:
        path = _case_file(Path(source))
        _add_file(document, path, ())
        document.name = path.resolve().parent.name if path.name == "case.toml" else path.stem
    for key, value in (overrides or {}).items():
        document.override(key, value, Source("--set", Path()))
    document.overrides = _for_json(overrides or {})
    return document


def read_toml(path: Path, notes: list[str] | None = None) -> dict[str, Any]:
    """The tables of one file. A note is added to `notes` if its encoding had to be guessed.

    Without `notes`, a guess that garbles the file's names is an error.
    """
    source = Source(str(path), path.parent)
    try:
        content = read_bytes(path)
        if foreign := binary_format(content):
            _fail(source, "", f"is {foreign.name}, not TOML")
        if is_workbook(content):
            _fail(source, "", "is a workbook, not TOML")
        text, encoding = decode(content)
    except TextError as error:
        _fail(source, "", str(error))
    guess = _describe_guess(text, encoding)
    try:
        # Composed and decomposed accents look alike, so they must name the same thing.
        tables = tomllib.loads(unicodedata.normalize("NFC", text))
    except ValueError as error:
        if foreign := text_format(text):
            _fail(source, "", f"is {foreign.name}, not TOML")
        fault = f"not valid TOML: {error}{_look_alike_hint(text, str(error))}"
        _fail(source, "", f"{guess}. As it was read, it is {fault}" if guess else fault)
    except RecursionError:
        _fail(source, "", "not valid TOML: nested too deeply")
    if guess and notes is not None:
        note = f"{path} {guess}"
        notes.append(GarbledNote(note) if _GARBLED.search(repr(tables)) else note)
    elif guess and _GARBLED.search(repr(tables)):
        _fail(source, "", guess)
    return tables


def _look_alike_hint(text: str, error: str) -> str:
    """Name a character at the place of a fault that only looks like a space or a quote."""
    place = re.search(r"at line (\d+), column (\d+)", error)
    if place is None:
        return ""
    line = text.split("\n")[int(place[1]) - 1]
    character = line[int(place[2]) - 1 :][:1]
    if character.isascii() or unicodedata.category(character) not in ("Zs", "Pi", "Pf", "Cf"):
        return ""
    return f"; there stands a {unicodedata.name(character, 'special character').lower()}"


def _describe_guess(text: str, encoding: str) -> str:
    """Say that a file's code page was guessed, and show a line by which to judge the guess."""
    if encoding not in GUESSED_ENCODINGS:
        return ""
    lines = [pair for pair in enumerate(text.split("\n"), 1) if not pair[1].isascii()]
    number, line = min(lines, key=lambda pair: not _GARBLED.search(pair[1]), default=(1, ""))
    shown = f"line {number} reads {quote(line.strip())}"
    garbled = _GARBLED.search(line)
    advice = "It seems to be in another code page:" if garbled else "If that is wrong,"
    return f"is not UTF-8, and was read as {encoding}, so that {shown}. {advice} save it as UTF-8"


def parse_setting(setting: str) -> tuple[str, object]:
    """The key and value of KEY=VALUE. A value that is not TOML is taken as text."""
    key, equals, text = setting.partition("=")
    if not equals or not text.strip():
        raise InputError(Problem("--set", setting, "expected KEY=VALUE"))
    try:
        return key.strip(), tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        if text.lstrip()[0] in "[{\"'":
            raise InputError(Problem("--set", key, f"{text[:60]!r} is not a TOML value")) from None
        return key.strip(), text.strip()


def _case_file(path: Path) -> Path:
    return path / "case.toml" if os.path.isdir(path) else path  # noqa: PTH112 (never raises)


def _add_file(document: Document, path: Path, extended_by: tuple[Path, ...]) -> None:
    layer = read_toml(path, document.notes)
    source = Source(str(path), path.parent)
    _add_layer(document, layer, source, (*extended_by, path.resolve()))


def _add_layer(
    document: Document, layer: dict[str, Any], source: Source, chain: tuple[Path, ...]
) -> None:
    """Merge whatever a layer extends, and then the layer. `chain` holds the files under way."""
    version = layer.get("format", 1)
    if version != 1 or isinstance(version, bool):
        hint = "; write it without quotes" if isinstance(version, str) else ""
        _fail(source, "format", f"is {version!r}, and this basinkit reads format 1{hint}")
    base = layer.pop("extends", None)
    if base is not None:
        if not isinstance(base, str | os.PathLike) or "\0" in str(base):
            _fail(source, "extends", "expected a file's name")
        path = _case_file(source.folder / base)
        if not os.path.exists(path):  # noqa: PTH110
            _fail(source, "extends", f"there is no file {path}")
        if path.resolve() in chain:
            _fail(source, "extends", f"{base} extends this file in turn: a loop")
        if len(chain) > DEEPEST_EXTENDS:
            _fail(source, "extends", f"goes deeper than the limit of {DEEPEST_EXTENDS} files")
        _add_file(document, path, chain)
    document.merge(layer, source)


def split_key(dotted: str, source: Source) -> Key:
    """The parts of a dotted key. As in TOML, a part in quotes may itself hold dots."""
    dotted = unicodedata.normalize("NFC", dotted)
    if not any(quote in dotted for quote in "\"'"):
        key = tuple(part.strip() for part in dotted.split("."))
        if not all(key):
            _fail(source, dotted, "expected a dotted key such as economics.interest_rate")
        return key
    try:
        level: Any = tomllib.loads(f"{dotted} = 0")
    except ValueError:
        _fail(source, dotted, "the quotes in this key do not match")
    key = ()
    while isinstance(level, dict):
        name, level = next(iter(level.items()))
        key += (name,)
    return key


def _for_json(value: Any) -> Any:
    """An override as JSON can hold it."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(key): _for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_for_json(item) for item in value]
    if isinstance(value, float) and math.isfinite(value):
        return value
    return value if isinstance(value, str | int | None) else str(value)


def _fail(source: Source, key: str, cause: str) -> NoReturn:
    raise InputError(Problem(source.label, key, cause)) from None
