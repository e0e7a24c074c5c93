"""The files of a new plugin, which installs and passes its tests as written."""

import re
import string
from pathlib import Path

from basinkit._util.atomic_write import create_files
from basinkit.errors import InputError, Problem
from basinkit.plugin.registry import Registry

_NAME = re.compile(r"[a-z][a-z0-9]*(?:[-_][a-z0-9]+)*")
_LONGEST_NAME = 40
_TOML_SPECIAL = re.compile(r'["\\]')
# Inline markup, and what would begin a bulleted or a numbered list.
_MARKDOWN_SPECIAL = re.compile(r"[\\`*_\[\]<>&~|#]|^[-+]|(?<=\d)[.)](?= )")


def write_plugin(name: str, folder: Path, description: str | None = None) -> None:
    """Write a plugin for the facility type `name`, or nothing if any of its files exists."""
    type_name = _checked_name(name)
    description = " ".join((description or f"The facility type {type_name} for basinkit").split())
    if not description.isprintable():
        raise InputError(Problem("--description", "", "has a character that cannot be printed"))
    words = {
        "type_name": type_name,
        # The suffix keeps it clear of Python's keywords, and of the names that the module imports.
        "class_name": type_name.title().replace("_", "") + "Investment",
        "package": f"basinkit_{type_name}",
        "distribution": f"basinkit-{type_name.replace('_', '-')}",
        "toml_description": _escaped(description, _TOML_SPECIAL),
        "markdown_description": _escaped(description, _MARKDOWN_SPECIAL),
    }
    templates = {
        folder / "pyproject.toml": "pyproject.toml",
        folder / "README.md": "README.md",
        folder / words["package"] / "__init__.py": "package.py",
        folder / "case" / "case.toml": "case.toml",
        folder / "tests" / f"test_{type_name}.py": "tests.py",
    }
    try:
        create_files({path: _filled(template, words) for path, template in templates.items()})
    except FileExistsError as error:
        cause = "exists already; choose another folder"
        raise InputError(Problem(error.filename, "", cause)) from error
    except OSError as error:
        cause = f"cannot be written: {error.strerror}"
        raise InputError(Problem(str(error.filename or folder), "", cause)) from error


def _escaped(text: str, special: re.Pattern[str]) -> str:
    return special.sub(lambda found: "\\" + found[0], text)


def _filled(template: str, words: dict[str, str]) -> bytes:
    text = (Path(__file__).parent / "templates" / f"{template}.in").read_text("utf-8")
    return string.Template(text).substitute(words).encode()


def _checked_name(name: str) -> str:
    if not _NAME.fullmatch(name) or len(name) > _LONGEST_NAME:
        cause = (
            f"{name!r} cannot name a type; use up to {_LONGEST_NAME} lower-case letters and "
            "digits, a letter first, with _ between words"
        )
        raise InputError(Problem("NAME", "", cause))
    type_name = name.replace("-", "_")
    registry = Registry.installed()
    gives_way = getattr(registry.types.get(type_name), "_gives_way_to_plugins", False)
    origin = registry.origins.get(type_name)
    if origin and not (gives_way and origin.startswith("basinkit.")):
        raise InputError(Problem("NAME", "", f"{origin} offers the type {type_name!r} already"))
    return type_name
