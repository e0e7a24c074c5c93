"""Writing files so that a failure leaves none half written, and no litter.

Every file is created exclusively, so nothing is written through a link that was lying there, and
is flushed to disk before it is renamed. Failures are `OSError`s, for the caller to explain. Their
`filename` is the file that was asked for, not a staged one.
"""

import contextlib
import errno
import os
import shutil
import stat
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

_STAGING = ".basinkit-writing"  # the staging folder's name, and the start of a staged file's
_OLD = "old"  # within the staging folder, for the files that are being replaced


def replace_files(contents: Mapping[Path, bytes]) -> None:
    """Write each file atomically, in place of any that has its name.

    All are staged before the first is renamed, so a full disk changes none of them.
    """
    staged = {path: _staged_path(path) for path in contents}
    with _undone_on_failure() as undo:
        for path, content in contents.items():
            with _errors_naming(path):
                _create(staged[path], content, undo)
        for path in contents:
            with _errors_naming(path):
                staged[path].replace(path)


def create_files(contents: Mapping[Path, bytes]) -> None:
    """Write new files, all or none.

    Raises `FileExistsError` if any of the names is taken, or if a link stands in place of a
    folder below the one that they share.
    """
    top = Path(os.path.commonpath([path.parent for path in contents]))
    for path in contents:
        below_top = [top / folder for folder in path.relative_to(top).parents[:-1]]
        links = [folder for folder in below_top if folder.is_symlink()]
        if links or os.path.lexists(path):
            taken = links[0] if links else path
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(taken))
    with _undone_on_failure() as undo:
        for path, content in contents.items():
            with _errors_naming(path):
                _create(path, content, undo)


def swap_files(folder: Path, old_names: Iterable[str], contents: Mapping[str, bytes]) -> None:
    """Exchange one set of files in a folder for another, all or none.

    The old files leave in the order given, and then the new ones arrive in theirs. If the process
    is killed meanwhile, the files that are not in the folder are in its `staging_folders`.
    """
    staging, retired = staging_folders(folder)
    moves = [(folder / name, retired / name) for name in old_names]
    moves += [(staging / name, folder / name) for name in contents]
    shutil.rmtree(staging, ignore_errors=True)
    with _undone_on_failure() as undo:
        _make_folder(folder, undo)
        for new_folder in (staging, retired):
            new_folder.mkdir()  # fails on a link, which `rmtree` leaves alone
            undo.callback(_remove_if_empty, new_folder)
        for name, content in contents.items():
            with _errors_naming(folder / name):
                _create(staging / name, content, undo)
        _rename_all(folder, moves, undo)
    shutil.rmtree(staging, ignore_errors=True)


def staging_folders(folder: Path) -> tuple[Path, Path]:
    """Where `swap_files` keeps the new files and the old ones while it works."""
    return folder / _STAGING, folder / _STAGING / _OLD


def append_to_file(path: Path, content: bytes, known: os.stat_result, length: int) -> bool:
    """Append to the `known` file, which should have this `length`, and flush to disk.

    Returns False, with nothing written, if the path is now anything else, or if the file has a
    second name. This is not atomic: a kill may leave part of the content.
    """

    def is_as_known(found: os.stat_result) -> bool:
        is_plain = stat.S_ISREG(found.st_mode) and found.st_nlink <= 1
        return is_plain and os.path.samestat(found, known) and found.st_size == length

    if not os.path.lexists(path) or not is_as_known(path.lstat()):
        return False
    try:
        descriptor = open_unfollowed(path, os.O_WRONLY | os.O_APPEND)
    except PermissionError:  # such as a copy of a read-only file
        return False
    with os.fdopen(descriptor, "ab", buffering=0) as file:
        if not is_as_known(os.fstat(descriptor)):
            return False
        try:
            while content:
                content = content[file.write(content) :]
            os.fsync(descriptor)
        except OSError:
            file.truncate(length)
            raise
    return True


def open_unfollowed(path: Path, flags: int) -> int:
    """The descriptor of an existing file. It follows no link, and does not wait for a pipe."""
    for name in ("O_NOFOLLOW", "O_NONBLOCK", "O_BINARY"):  # no system has them all
        flags |= getattr(os, name, 0)
    return os.open(path, flags)


def _staged_path(path: Path) -> Path:
    """A name beside the file, since a rename is atomic only within one file system."""
    return path.with_name(f"{_STAGING}-{os.urandom(8).hex()}")


def _create(path: Path, content: bytes, undo: contextlib.ExitStack) -> None:
    _make_folder(path.parent, undo)
    # `tempfile` would create it exclusively too, but readable by its owner alone.
    with path.open("xb") as file:
        undo.callback(path.unlink, missing_ok=True)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _make_folder(folder: Path, undo: contextlib.ExitStack) -> None:
    for level in (*reversed(folder.parents), folder):
        if not os.path.lexists(level):
            level.mkdir(exist_ok=True)
            undo.callback(_remove_if_empty, level)


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()


def _rename_all(
    folder: Path, moves: Iterable[tuple[Path, Path]], undo: contextlib.ExitStack
) -> None:
    """If one rename fails, those before it are reversed, last first."""
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            with _errors_naming(folder / source.name):
                source.replace(target)
            done.append((source, target))
    except BaseException:
        # Should the reversal fail too, delete nothing: leave it all as a kill would have.
        clean_up = undo.pop_all()
        for source, target in reversed(done):
            target.replace(source)
        clean_up.close()
        raise


@contextlib.contextmanager
def _undone_on_failure() -> Iterator[contextlib.ExitStack]:
    """A stack of callbacks that run, last first, only if the block raises."""
    with contextlib.ExitStack() as undo:
        yield undo
        undo.pop_all()


@contextlib.contextmanager
def _errors_naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
