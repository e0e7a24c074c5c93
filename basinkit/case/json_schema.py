"""A JSON Schema for case files, so that editors can complete keys and flag misspelt ones.

It requires no key, since a file that extends another may give any part of a case.
"""

import re
from collections.abc import Mapping
from typing import Any

from basinkit.case import flood_events, time_spec
from basinkit.case.allocation import AllocationMethod
from basinkit.case.economics import Economics
from basinkit.case.network import Node
from basinkit.fields.curve_parser import CURVE_KEYS
from basinkit.fields.declarations import declared_fields
from basinkit.fields.parser import Field
from basinkit.fields.series import SERIES_KEYS
from basinkit.fields.sizes import size_keys
from basinkit.fields.units import DEFAULT_UNITS
from basinkit.plugin.field_docs import default_unit, type_description
from basinkit.plugin.registry import Registry

Schema = dict[str, Any]
_TEXT: Schema = {"type": "string"}
_QUANTITY: Schema = {"type": ["number", "string"]}


def case_schema(registry: Registry) -> Schema:
    """The schema of a case file that may use the types and rules in this registry."""
    units = {word: _TEXT | {"default": unit} for word, unit in DEFAULT_UNITS.items()}
    event_keys = flood_events.EVENT_KEYS | flood_events.YEAR_KEYS | flood_events.DATE_KEYS
    top = {
        "format": {"const": 1},
        "extends": _TEXT,
        "name": _TEXT,
        "currency": _TEXT,
        "units": _closed(units),
        "time": _table(time_spec.IDEALISED_KEYS | time_spec.CALENDAR_KEYS),
        "events": _by_name(_table(event_keys)),
        "economics": _table(declared_fields(Economics)),
        "nodes": _by_name(_table(declared_fields(Node))),
        "facilities": _by_name(_typed(registry.types)),
        "rules": _by_name(_typed(registry.rules)),
        "allocation": _table(declared_fields(AllocationMethod)),
    }
    definitions = {
        "series": {
            "anyOf": [_QUANTITY, {"type": "array", "items": _QUANTITY}, _table(SERIES_KEYS)]
        },
        "curve": {"anyOf": [_QUANTITY, _table(CURVE_KEYS)]},
        "size": {"anyOf": [_QUANTITY, _table(size_keys("1", has_options=True))]},
    }
    heading = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "basinkit case"}
    return heading | _closed(top) | {"definitions": definitions}


def _typed(types: Mapping[str, type]) -> Schema:
    """A table whose `type` decides which other keys it may have."""
    common = {"type": {"enum": sorted(types)}, "enabled": {"type": "boolean"}}
    branches = []
    for name, cls in sorted(types.items()):
        has_this_type = {"properties": {"type": {"const": name}}, "required": ["type"]}
        keys = common | _table(declared_fields(cls))["properties"]
        table = _closed(keys) | {"description": type_description(cls)}
        branches.append({"if": has_this_type, "then": table})
    return {"type": "object", "properties": common, "allOf": branches or [{}]}  # never empty


def _table(fields: Mapping[str, Field]) -> Schema:
    return _closed({name: _field(field) for name, field in fields.items()})


def _field(field: Field) -> Schema:
    forms = [_kind(field.kind, field)]
    if field.default is None:
        forms.append({"const": "none"})
    if not field.doc:
        return {"anyOf": forms}
    unit = default_unit(field).strip("-")  # a plain number's unit is a dash
    description = f"{field.doc} [{unit}]" if unit else field.doc
    return {"description": description, "anyOf": forms}


def _kind(kind: str, field: Field) -> Schema:
    """The schema for a kind of field, such as "series" or "list of facility"."""
    if kind.startswith("list of "):
        item = _kind(kind.removeprefix("list of "), field)
        forms = [{"type": "array", "items": item}]
        if item == _TEXT:  # one name can stand for a list of one
            forms.append(item)
        return {"anyOf": forms}
    if kind.startswith('"'):  # a choice, whose kind lists its words in quotes
        return {"enum": re.findall(r'"([^"]*)"', kind)}
    by_first_word = {
        "quantity": _QUANTITY,
        "whole": {"type": "integer", "minimum": 1},
        "true": {"type": "boolean"},
        "table": _table(field.parts or {}),
        **dict.fromkeys(("text", "node", "facility"), _TEXT),
        **{name: {"$ref": f"#/definitions/{name}"} for name in ("series", "curve", "size")},
    }
    return by_first_word.get(kind.split(" ")[0], {})


def _closed(properties: Schema) -> Schema:
    """A table that has no keys but these."""
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _by_name(schema: Schema) -> Schema:
    """A table of like entries, under names that the case chooses."""
    return {"type": "object", "additionalProperties": schema}
