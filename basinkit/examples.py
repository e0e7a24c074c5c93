"""The cases that ship with basinkit."""

import shutil
import tomllib
from pathlib import Path

from basinkit.errors import InputError, Problem, suggest


def example_names() -> dict[str, str]:
    """Each example's folder name and title."""
    return {
        path.parent.name: tomllib.loads(path.read_text(encoding="utf-8"))["name"]
        for path in sorted(_root().glob("*/case.toml"))
    }


def copy_example(name: str, folder: Path) -> None:
    known = example_names()
    if name not in known:
        raise InputError(Problem("", "", f"there is no example {name!r}{suggest(name, known)}"))
    files = sorted(path for path in (_root() / name).iterdir() if path.is_file())
    try:
        if taken := [folder / path.name for path in files if (folder / path.name).exists()]:
            raise InputError(Problem(str(taken[0]), "", "exists already; choose another folder"))
        folder.mkdir(parents=True, exist_ok=True)
        for path in files:
            shutil.copyfile(path, folder / path.name)
    except OSError as error:
        raise InputError(Problem(str(folder), "", str(error.strerror))) from error


def _root() -> Path:
    """Inside the package when installed from a wheel, and beside it in a checkout."""
    package = Path(__file__).parent
    return package / "cases" if (package / "cases").is_dir() else package.parent / "cases"
