"""The facility types and operating rules that are installed."""

import importlib.metadata
import inspect
from collections.abc import Iterable
from typing import Any

import attrs
import pluggy

from basinkit.errors import PluginError, suggest
from basinkit.fields.parser import Place, read_text
from basinkit.plugin.class_checks import checked_rule, checked_type
from basinkit.plugin.facility import Facility
from basinkit.plugin.hookspecs import PROJECT, PluginHooks
from basinkit.plugin.rule import Rule


@attrs.define
class Registry:
    """Facility types and operating rules, by the `type` that a case gives."""

    types: dict[str, type[Facility]] = attrs.Factory(dict)
    origins: dict[str, str] = attrs.Factory(dict)  # the module that offers each type
    broken: dict[str, str] = attrs.Factory(dict)  # why a module could not be used
    rules: dict[str, type[Rule]] = attrs.Factory(dict)

    @classmethod
    def installed(cls) -> "Registry":
        """All that the modules in the entry-point group "basinkit" offer."""
        registry = cls()
        entries = importlib.metadata.entry_points(group=PROJECT)
        for entry in sorted(entries, key=lambda entry: entry.value):
            try:
                types, rules = _offered(entry.load())
            except Exception as error:  # it stops only the cases that need it
                registry.broken[entry.value] = f"{type(error).__name__}: {error}"
            else:
                registry.add(types, entry.value)
                registry.add_rules(rules, entry.value)
        return registry

    def add(self, types: Iterable[type[Facility]], origin: str) -> None:
        for cls in types:
            name = cls.type_name
            if name not in self.types or _gives_way(self.types[name]):
                self.types[name] = cls
                self.origins[name] = origin
            elif self.types[name] is not cls and not _gives_way(cls):
                raise PluginError(
                    f"the facility type {name!r} is offered by both "
                    f"{self.origins[name]} and {origin}"
                )

    def add_rules(self, rules: Iterable[type[Rule]], origin: str) -> None:
        for cls in rules:
            name = cls.type_name
            if name not in self.rules or _gives_way(self.rules[name]):
                self.rules[name] = cls
            elif self.rules[name] is not cls and not _gives_way(cls):
                raise PluginError(
                    f"the operating rule {name!r} is offered by both "
                    f"{self.rules[name].__module__} and {origin}"
                )

    def find(self, raw: object, place: Place) -> Any:
        """The class for a facility's or a rule's `type`, which in code may be the class itself."""
        is_rule = place.key[:1] == ("rules",)
        known = self.rules if is_rule else self.types
        if inspect.isclass(raw):
            return checked_rule(raw) if is_rule else checked_type(raw)
        name = read_text(raw, place)
        if name not in known:
            failures = "".join(
                f" The plugin {module} failed to load: {why}" for module, why in self.broken.items()
            )
            hint = suggest(name, known).rstrip("?")
            end = "?" if "did you mean" in hint else "."
            place.fail(f"unknown type {name!r}{hint}{end} It may need a plugin.{failures}")
        return known[name]


def _gives_way(cls: type) -> bool:
    """A plugin may have had a name before basinkit did, and must go on working."""
    is_built_in = cls.__module__.startswith(f"{PROJECT}.")
    return is_built_in and getattr(cls, "_gives_way_to_plugins", False)


def _offered(module: object) -> tuple[list[type[Facility]], list[type[Rule]]]:
    """The facility types and the operating rules that a plugin's module offers."""
    manager = pluggy.PluginManager(PROJECT)
    manager.add_hookspecs(PluginHooks)
    manager.register(module)
    manager.check_pending()
    types = [checked_type(cls) for listed in manager.hook.facility_types() for cls in listed]
    rules = [checked_rule(cls) for listed in manager.hook.operating_rules() for cls in listed]
    for hook in ("facility_types", "operating_rules"):
        unmarked = hasattr(module, hook) and not getattr(manager.hook, hook).get_hookimpls()
        if unmarked and not (types or rules):
            raise PluginError(f"{hook} needs the decorator @hookimpl")
    return types, rules
