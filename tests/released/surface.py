"""The public surface, a line an item. Run this file to record an addition in surface.txt."""

import importlib
import inspect
from pathlib import Path

import typer

from basinkit.case.economics import Economics
from basinkit.case.network import Node
from basinkit.cli.app import app
from basinkit.facilities import facility_types, operating_rules
from basinkit.fields.declarations import declared_fields
from basinkit.plugin.facility import Facility
from basinkit.plugin.field_docs import field_rows, own_fields
from basinkit.plugin.hookspecs import FacilityHooks, PluginHooks

RECORD = Path(__file__).with_suffix(".txt")
MODULES = ("", ".plugin", ".plugin.contract", ".facilities", ".studies", ".hydrology", ".report")
# Classes that have members for basinkit's own use too. The manual names only these.
_ONLY = {
    "Case": "name notes",
    "Size": "min max exists",
    "Timeline": """hours year_share volume flow year step_of_year repeats starts_year last inserted
        previous loops year_total delayed sent_before name_steps cyclic dates""",
}


def surface():
    return [*_python(), *_verbs("basinkit", typer.main.get_command(app)), *_fields()]


def is_extended(line, present):
    """Whether a function is still there, with nothing changed but more optional keywords."""
    start, star, keywords = line.partition("*, ")
    if not star:
        return False
    old = set(keywords.removesuffix(")").split(", "))
    for other in present:
        new = set(other.removeprefix(start + star).removesuffix(")").split(", "))
        if other.startswith(start + star) and old <= new and all("=" in each for each in new - old):
            return True
    return False


def _python():
    for module in map(importlib.import_module, (f"basinkit{name}" for name in MODULES)):
        for name in module.__all__:
            item = getattr(module, name)
            yield _spelt(f"{module.__name__}.{name}", item)
            if inspect.isclass(item) and module.__name__ != "basinkit.facilities":
                yield from _members(f"{module.__name__}.{name}", item)
    yield from (line for hooks in (PluginHooks, FacilityHooks) for line in _members("hook", hooks))


def _members(owner, cls):
    for name in public_members(cls):
        yield _spelt(f"{owner}.{name}", getattr(cls, name, None))


def public_members(cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("basinkit")]
    own = own[:1] if getattr(cls, "_is_protocol", False) else own  # Step would repeat Site
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    if cls.__name__ in _ONLY:
        names &= set(_ONLY[cls.__name__].split())
    return sorted(name for name in names if not name.startswith("_"))


def _spelt(name, item):
    if not (inspect.isfunction(item) or inspect.ismethod(item)):
        return name
    parameters = inspect.signature(item).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return name + str(inspect.Signature(bare))


def _verbs(name, command):
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    yield " ".join([name, *(each.name.upper() for each in arguments)])
    for option in (each for each in command.params if each not in arguments):
        default = f" {option.default}" if option.default not in (None, False) else ""
        yield f"{name} {option.opts[0]}{default}"
    for verb, inner in sorted(getattr(command, "commands", {}).items()):
        yield from _verbs(f"{name} {verb}", inner)


def _fields():
    tables = {cls.__name__.lower(): declared_fields(cls) for cls in (Economics, Node, Facility)}
    tables |= {cls.type_name: own_fields(cls) for cls in facility_types() + operating_rules()}
    for table, fields in sorted(tables.items()):
        for name, _, unit, default, _ in field_rows(fields):
            yield f"{table}.{name} = {default}" + f" [{unit}]" * bool(unit)


if __name__ == "__main__":
    lines = dict.fromkeys([*RECORD.read_text(encoding="utf-8").splitlines(), *surface()])
    RECORD.write_text("\n".join(lines) + "\n", encoding="utf-8")  # a line, once there, stays
