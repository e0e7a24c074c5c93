"""Mistakes in a plugin's classes that would silently drop a field, a limit or a cost."""

import difflib
import dis
import inspect
import sys
from collections.abc import Iterable, Iterator
from types import CodeType
from typing import Any, NoReturn

import attrs

from basinkit.errors import PluginError, suggest
from basinkit.fields.declarations import declared_fields
from basinkit.plugin.facility import Facility
from basinkit.plugin.hook_errors import place_of_definition
from basinkit.plugin.hookspecs import PROJECT, FacilityHooks
from basinkit.plugin.rule import Rule

_HOOKS = [hook for hook in vars(FacilityHooks) if not hook.startswith("_")]
_RULE_METHODS = ["decide", "add_goals", "settle"]
_MARK = f"{PROJECT}_impl"  # what @hookimpl leaves on a function
_LIKENESS = 0.8  # of two names, from which one counts as the other misspelt


def checked_type(cls: type) -> type[Facility]:
    """The class, unless it is declared wrongly or has a hook that would never run."""
    _check_declaration(cls, Facility)
    for method, function in inspect.getmembers(cls, inspect.isfunction):
        options = getattr(function, _MARK, None)
        if options is None:
            overrides_hook = any(hasattr(vars(base).get(method), _MARK) for base in cls.__mro__)
            # An older plugin may have a helper of its own that is named like a newer hook.
            if (method in _HOOKS and method != "add_goals") or overrides_hook:
                _refuse(cls, method, "needs the decorator @hookimpl")
            _check_spelling(cls, method, _HOOKS)
            continue
        hook = options.get("specname") or method
        if hook not in _HOOKS:
            _refuse(cls, method, f"is no hook{suggest(hook, _HOOKS)}")
        if _arguments(function) != ["site"]:
            _refuse(cls, method, "must take the arguments (self, site)")
        _check_runs_when_called(cls, method)
    return cls


def checked_rule(cls: type) -> type[Rule]:
    """The class, unless it is declared wrongly or lacks a method that every rule needs."""
    _check_declaration(cls, Rule)
    for method in ("governs", "decide"):
        if getattr(cls, method) is getattr(Rule, method):
            raise PluginError(f"{cls.__name__} needs the method {method}")
    for method, function in inspect.getmembers(cls, inspect.isfunction):
        if method in _RULE_METHODS:
            _check_runs_when_called(cls, method)
        elif method in _HOOKS and hasattr(function, _MARK):
            _refuse(cls, method, "is a hook of facilities; a rule has decide, add_goals and settle")
        else:
            _check_spelling(cls, method, _RULE_METHODS)
    return cls


def _check_declaration(cls: type, base: type) -> None:
    if not (inspect.isclass(cls) and issubclass(cls, base)):
        raise PluginError(f"{cls!r} is not a subclass of basinkit.plugin.{base.__name__}")
    name = cls.__name__
    if "__attrs_attrs__" not in vars(cls):
        raise PluginError(f"{name} needs the decorator @attrs.frozen")
    if not isinstance(getattr(cls, "type_name", None), str):
        raise PluginError(f'{name} needs a class attribute such as type_name = "my_type"')
    declared = declared_fields(cls)
    common = declared_fields(base)
    for attribute in attrs.fields(cls):  # type: ignore[arg-type]
        key = attribute.name
        redeclared = key in common and declared.get(key) is not common[key]
        if key in ("type", "enabled") or redeclared:
            raise PluginError(f"{name}.{key}: every {base.__name__.lower()} has this key already")
        if key not in {"name", *declared}:
            raise PluginError(f"{name}.{key} is not declared with a field helper")


def _check_runs_when_called(cls: type, method: str) -> None:
    function = getattr(cls, method)
    if inspect.isgeneratorfunction(function):
        _refuse(cls, method, "must not yield")
    if inspect.iscoroutinefunction(function) or inspect.isasyncgenfunction(function):
        _refuse(cls, method, "must not be async")


def _check_spelling(cls: type, method: str, hooks: list[str]) -> None:
    """Refuse a method that looks like a hook, and that nothing in the plugin calls."""
    function = getattr(cls, method)
    # A name such as `requested` is a helper's, which another plugin may call.
    if (
        method.startswith("_")
        or method.endswith("ed")
        or str(function.__module__).startswith("basinkit.")
    ):
        return
    by_arguments = {("site",): hooks, ("time", "others"): ["check"]}
    candidates = by_arguments.get(tuple(_arguments(function)), [])
    meant = difflib.get_close_matches(method.lower(), candidates, 1, _LIKENESS)
    if meant and method != meant[0] and method not in _names_used(cls):
        _refuse(cls, method, f"is never called; did you mean {meant[0]!r}?")


def _names_used(cls: type) -> set[object]:
    """The attributes that the plugin's modules read, and any word in the class's own methods."""
    in_class = [member for base in cls.__mro__ for member in vars(base).values()]
    modules = [sys.modules.get(base.__module__) for base in cls.__mro__]
    around = [each for module in modules for each in getattr(module, "__dict__", {}).values()]
    around += [member for each in around if inspect.isclass(each) for member in vars(each).values()]
    words = {constant for code in _codes(in_class) for constant in code.co_consts}
    return words | {
        instruction.argval
        for code in _codes(in_class + around)
        for instruction in dis.get_instructions(code)
        if instruction.opname in ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR")
    }


def _codes(members: Iterable[Any]) -> Iterator[CodeType]:
    """The code of the functions among some members, and of those within them."""
    for member in members:
        function = member.fget if isinstance(member, property) else member
        code = function
        if inspect.isfunction(function):
            code = getattr(inspect.unwrap(function), "__code__", None)
        if isinstance(code, CodeType):
            yield code
            yield from _codes(code.co_consts)


def _arguments(function: Any) -> list[str]:
    return list(inspect.signature(function).parameters)[1:]


def _refuse(cls: type, method: str, cause: str) -> NoReturn:
    place = place_of_definition(getattr(cls, method))
    raise PluginError(f"{cls.__name__}.{method} {cause}{place}")
