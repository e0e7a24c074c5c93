"""Writing results whole or not at all, and never over a file of the user's.

A file is basinkit's own if the folder's summary.json lists it, or if it bears the mark.
summary.json goes out first and comes in last, so a folder that has one is whole. Only the
run that holds a folder changes the results in it.
"""

import contextlib
import json
import os
import shutil
import signal
import stat
import zipfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from xml.etree import ElementTree

from basinkit._util.atomic_write import replace_files, staging_folders, swap_files
from basinkit._util.locks import holding_folder
from basinkit._util.signals import catching_signals
from basinkit.errors import InputError, Problem
from basinkit.output.formatting import MARK

SUMMARY = "summary.json"
REPORT = "report.html"


@contextlib.contextmanager
def holding_results(folder: Path, names: Iterable[str]) -> Iterator[None]:
    """Keep other runs out of a folder. Refuses one that cannot take files of these names."""
    _check_folder(folder)
    with holding_folder(folder):
        with _explained(folder):
            _finish_killed_save(folder)
            _refuse_users_files(folder, names, _listed_files(folder))
        yield


def holding_place_of(path: Path) -> contextlib.AbstractContextManager[None]:
    """Hold the file's folder, if the file is part of the results there."""
    if path.name == REPORT or path.name in _listed_files(path.parent):
        return holding_results(path.parent, [])
    return contextlib.nullcontext()


def write_folder(folder: Path, contents: Mapping[str, str]) -> None:
    """Replace whatever results the folder held. The summary must be the last of `contents`."""
    encoded = {name: utf8(text) for name, text in contents.items()}
    deferred_signals: list[int] = []
    with holding_results(folder, contents), _explained(folder):
        old_names = [name for name in _listed_files(folder) if (folder / name).is_file()]
        old_names.sort(key=lambda name: name != SUMMARY)
        with catching_signals(deferred_signals.append):
            swap_files(folder, old_names, encoded)
    if deferred_signals:
        signal.raise_signal(deferred_signals[0])


def write_file(path: Path, suffix: str, content: bytes) -> None:
    """Write one report, plot or workbook, whose name must end in `suffix`."""
    if path.suffix.lower() != suffix:
        raise InputError(Problem(str(path), "", f"expected a name that ends in {suffix}"))
    _check_folder(path.parent)
    with holding_place_of(path), _explained(path):
        _refuse_users_files(path.parent, [path.name], _listed_files(path.parent))
        replace_files({path: content})


def utf8(text: str) -> bytes:
    """Bytes of a file's name that are not UTF-8 are spelt out, as they are on the terminal."""
    return text.encode(errors="backslashreplace")


@contextlib.contextmanager
def _explained(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = f"cannot be written: {error.strerror or error}"
        raise InputError(Problem(str(error.filename or place), "", cause)) from error


def _check_folder(folder: Path) -> None:
    """Refuse a folder that could not be made, or written to."""
    with _explained(folder):
        for level in (folder, *folder.absolute().parents):
            try:
                is_folder = stat.S_ISDIR(level.stat().st_mode)
            except (FileNotFoundError, NotADirectoryError):
                if level.is_symlink():
                    raise InputError(Problem(str(level), "", "is a link to nothing")) from None
                continue
            if not is_folder:
                raise InputError(Problem(str(level), "", "is a file, and results need a folder"))
            if os.access(level, os.W_OK):
                return
            if level.exists():  # another run may just have removed it, as empty
                raise InputError(Problem(str(level), "", "cannot be written to"))


def _refuse_users_files(folder: Path, names: Iterable[str], ours: Collection[str]) -> None:
    def is_ours(path: Path) -> bool:
        return (path.name in ours and not _is_real_folder(path)) or _bears_mark(path)

    paths = [folder / name for name in names]
    if taken := [path for path in paths if os.path.lexists(path) and not is_ours(path)]:
        cause = "was not written by basinkit, and would be replaced; choose another place"
        raise InputError(*(Problem(str(path), "", cause) for path in taken))


def _finish_killed_save(folder: Path) -> None:
    """Bring in the results that a kill left staged, or drop them if the folder has no need.

    Each step leaves what the next call needs, so this may itself be killed.
    """
    staging, retired = staging_folders(folder)
    if not _is_real_folder(staging):
        if os.path.lexists(staging):
            staging.unlink()
        return
    new = _listed_files(staging)  # the summary is staged last, so the rest are whole
    if new and not os.path.lexists(folder / SUMMARY):
        staged = [name for name in new if (staging / name).is_file()]
        old = {name for name in _listed_files(retired) if not os.path.lexists(retired / name)}
        _refuse_users_files(folder, staged, old)
        for name in old - new:
            if (folder / name).is_file():
                (folder / name).unlink()
        for name in sorted(staged, key=lambda name: name == SUMMARY):
            (staging / name).replace(folder / name)
    elif new:
        (staging / SUMMARY).unlink()
    shutil.rmtree(staging)


def _is_real_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()


def _bears_mark(path: Path) -> bool:
    """Whether it is a report, a plot or a workbook as basinkit wrote it."""
    suffix = path.suffix.lower()
    with contextlib.suppress(OSError, KeyError, zipfile.BadZipFile, ElementTree.ParseError):
        if suffix == ".xlsx" and path.is_file():
            return _is_workbook_as_written(path)
        if suffix in (".html", ".svg") and path.is_file():
            with path.open("rb") as file:
                return MARK.encode() in file.read(4096)
    return False


def _is_workbook_as_written(path: Path) -> bool:
    """On saving, Excel replaces who last modified it, and other programs give their own name."""
    with zipfile.ZipFile(path) as book:
        core = ElementTree.fromstring(book.read("docProps/core.xml"))
        app = ElementTree.fromstring(book.read("docProps/app.xml"))
    application = app.findtext("{*}Application", "")
    return core.findtext("{*}lastModifiedBy") == MARK and application.startswith("Microsoft Excel")


def _listed_files(folder: Path) -> set[str]:
    """The files that the folder's summary lists, if it has one that basinkit wrote."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        if (folder / SUMMARY).is_file():  # opening a pipe would wait for ever
            summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
            if "basinkit" in summary["versions"]:
                return {name for name in summary["files"] if Path(name).name == name}
    return set()
