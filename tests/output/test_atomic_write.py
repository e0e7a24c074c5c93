"""Files are written whole or not at all, whichever step fails."""

import errno
import itertools
import os
import stat
from pathlib import Path

import pytest
from helpers import cli, needs_posix

from basinkit._util import atomic_write
from basinkit._util.atomic_write import create_files, replace_files, staging_folders, swap_files
from basinkit.parallel.checkpoint import Checkpoint

NEW = {"a": b"new a", "b": b"new b"}


def replace(folder):
    replace_files({folder / name: content for name, content in NEW.items()})


def create(folder):
    create_files({folder / name: content for name, content in NEW.items()})


def swap(folder):
    swap_files(folder, [name for name in ("a", "stale") if (folder / name).exists()], NEW)


each_writer = pytest.mark.parametrize("write", [replace, create, swap])


def tree(folder):
    """Every file's content, and None for each folder."""
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() if path.is_file() else None
        for path in folder.rglob("*")
    }


def fail(monkeypatch, owner, name, calls, error=None):
    """Make those calls of a function fail whose numbers, from 0, are in `calls`."""
    real = getattr(owner, name)
    numbers = itertools.count()

    def flaky(*arguments):
        if next(numbers) in calls:
            raise error or OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments)

    monkeypatch.setattr(owner, name, flaky)


@pytest.fixture
def used(tmp_path):
    for name in ("a", "stale", "mine"):
        (tmp_path / name).write_text(f"old {name}")
    return tmp_path


@each_writer
def test_folders_are_made_and_nothing_else_is_left(tmp_path, write):
    write(tmp_path / "x" / "y")
    assert tree(tmp_path) == {"x": None, "x/y": None, "x/y/a": b"new a", "x/y/b": b"new b"}


@each_writer
@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "Full"), KeyboardInterrupt()])
def test_a_failure_leaves_no_file_and_no_folder(tmp_path, monkeypatch, write, error):
    fail(monkeypatch, os, "fsync", {1}, error)
    with pytest.raises(type(error)):
        write(tmp_path / "x" / "y")
    assert tree(tmp_path) == {}


@needs_posix
@each_writer
@pytest.mark.parametrize(("umask", "mode"), [(0o022, 0o644), (0o007, 0o660)])
def test_permissions_follow_the_umask(tmp_path, write, umask, mode):
    before = os.umask(umask)
    try:
        write(tmp_path)
    finally:
        os.umask(before)
    assert stat.S_IMODE((tmp_path / "a").stat().st_mode) == mode


@pytest.mark.parametrize("write", [replace, swap])
def test_every_file_is_on_disk_before_any_is_renamed(used, monkeypatch, write):
    before = tree(used)
    fail(monkeypatch, os, "fsync", {1})
    with pytest.raises(OSError, match="No space"):
        write(used)
    assert tree(used) == before


def test_an_error_names_the_file_that_was_asked_for(tmp_path):
    (tmp_path / "a").mkdir()
    with pytest.raises(OSError, match=r"a'$") as caught:
        replace(tmp_path)
    assert caught.value.filename == str(tmp_path / "a")
    assert tree(tmp_path) == {"a": None}


def test_a_swap_removes_only_the_files_that_it_is_told_to(used):
    swap(used)
    assert tree(used) == {**NEW, "mine": b"old mine"}


@pytest.mark.parametrize("rename", range(4))
def test_a_swap_is_undone_whichever_rename_fails(used, monkeypatch, rename):
    before = tree(used)
    fail(monkeypatch, Path, "replace", {rename})
    with pytest.raises(OSError, match="No space"):
        swap(used)
    assert tree(used) == before


def test_a_swap_that_cannot_be_undone_deletes_nothing(used, monkeypatch):
    before = tree(used)
    fail(monkeypatch, Path, "replace", range(3, 99))
    with pytest.raises(OSError, match="No space"):
        swap(used)
    assert {*before.values(), *NEW.values()} <= set(tree(used).values())
    monkeypatch.undo()
    swap(used)
    assert tree(used) == {**NEW, "mine": b"old mine"}


@needs_posix
def test_a_link_at_the_staged_name_is_not_written_through(used, monkeypatch):
    link = used / "staged"
    link.symlink_to(used / "mine")
    before = tree(used)
    monkeypatch.setattr(atomic_write, "_staged_path", lambda path: link)
    with pytest.raises(FileExistsError):
        replace(used)
    assert tree(used) == before


@needs_posix
def test_a_link_at_the_staging_folder_is_not_written_through(used):
    (used / "elsewhere").mkdir()
    (used / "elsewhere" / "a").write_text("mine too")
    staging_folders(used)[0].symlink_to(used / "elsewhere")
    before = tree(used)
    with pytest.raises(FileExistsError):
        swap(used)
    assert tree(used) == before


@needs_posix
def test_a_link_at_the_target_is_replaced_and_not_followed(used):
    (used / "b").symlink_to(used / "mine")
    replace(used)
    assert tree(used) == {**NEW, "stale": b"old stale", "mine": b"old mine"}


@needs_posix
def test_even_a_broken_link_takes_a_name(tmp_path):
    (tmp_path / "case.toml").symlink_to(tmp_path / "nowhere")
    assert "case.toml: exists already" in cli("example", "panay", tmp_path).stderr.replace("\n", "")
    assert list(tree(tmp_path)) == ["case.toml"]


def test_a_checkpoint_outlives_a_failure_to_replace_it(tmp_path, monkeypatch):
    path = tmp_path / "checkpoint.jsonl"
    Checkpoint(path, {"seed": 1}).add(0, "first")
    before = tree(tmp_path)
    fail(monkeypatch, os, "fsync", {0})
    with pytest.warns(RuntimeWarning, match="No space"):
        Checkpoint(path, {"seed": 2}).add(0, "second")
    assert tree(tmp_path) == before
    assert Checkpoint(path, {"seed": 1}).resume() == {0: "first"}
