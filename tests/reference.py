"""Writes docs/reference.md from the field declarations."""

from pathlib import Path

import basinkit.facilities
from basinkit.case.allocation import AllocationMethod
from basinkit.case.economics import Economics
from basinkit.case.network import Node
from basinkit.fields.declarations import declared_fields
from basinkit.plugin import Facility
from basinkit.plugin.field_docs import HEADINGS, field_rows, own_fields, type_description

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
INTRODUCTION = """# Reference

Every field of a case, generated from the code. `basinkit types` shows the same for the installed
plugins too. The units are those of bare numbers under the default `[units]`;
[the case format](case-format.md) explains each kind."""


def table(fields):
    rows = [HEADINGS, ["---"] * len(HEADINGS)]
    rows += [(f"`{name}`", *rest) for name, *rest in field_rows(fields)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def section(cls):
    summary, _, equations = type_description(cls).partition("\n\n")
    block = [f"```text\n{equations}\n```"] if equations else []
    return [f"### `{cls.type_name}`", summary, *block, table(own_fields(cls))]


def page():
    parts = [INTRODUCTION, "## `[economics]`", table(declared_fields(Economics))]
    parts += ["## `[allocation]`", table(declared_fields(AllocationMethod))]
    parts += ["## `[nodes.NAME]`", table(declared_fields(Node))]
    parts += ["## `[facilities.NAME]`", "Beside `type` and `enabled`, every facility has:"]
    parts += [table(declared_fields(Facility))]
    parts += [part for cls in basinkit.facilities.facility_types() for part in section(cls)]
    parts += ["## `[rules.NAME]`", "Operating rules, for [simulation](simulation.md)."]
    parts += [part for cls in basinkit.facilities.operating_rules() for part in section(cls)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
