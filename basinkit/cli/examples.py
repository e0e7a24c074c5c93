"""The cases that ship with basinkit."""

import tomllib
from pathlib import Path

from basinkit._util.atomic_write import create_files
from basinkit.errors import InputError, Problem, suggest


def example_names() -> dict[str, str]:
    """Each example's folder name and title."""
    return {
        path.parent.name: tomllib.loads(path.read_text(encoding="utf-8"))["name"]
        for path in sorted(_root().glob("*/case.toml"))
    }


def copy_example(name: str, folder: Path) -> None:
    """Copy all of an example's files, or none if any of them exists."""
    known = example_names()
    if name not in known:
        raise InputError(Problem("", "", f"there is no example {name!r}{suggest(name, known)}"))
    source = _root() / name
    paths = sorted(source.rglob("*"))
    files = [path.relative_to(source) for path in paths if path.is_file()]
    files = [path for path in files if "__pycache__" not in path.parts]
    try:
        create_files({folder / path: (source / path).read_bytes() for path in files})
    except FileExistsError as error:
        cause = "exists already; choose another folder"
        raise InputError(Problem(error.filename, "", cause)) from error
    except OSError as error:
        cause = f"cannot be written: {error.strerror}"
        raise InputError(Problem(str(error.filename or folder), "", cause)) from error


def _root() -> Path:
    """The cases are inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "cases" if (package / "cases").is_dir() else package.parent / "cases"
