"""One run at a time holds a place, and a dead one holds nothing."""

import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import needs_posix

from basinkit import InputError
from basinkit._util.locks import holding_file, holding_folder

LOCK = ".basinkit-lock"
# The child lives on until its input is closed.
HOLDER = """
import os, pathlib, sys
from basinkit._util.locks import holding_folder
with holding_folder(pathlib.Path(sys.argv[1])):
    if os.fork() == 0:
        print("forked", flush=True)
    sys.stdin.read()
"""
CONTENDER = """
import contextlib, pathlib, sys
from basinkit import InputError
from basinkit._util.locks import holding_folder
folder, turns = pathlib.Path(sys.argv[1]), 0
while turns < 200:
    with contextlib.suppress(InputError), holding_folder(folder):
        (folder / "inside").touch(exist_ok=False)
        (folder / "inside").unlink()
        turns += 1
"""


def refusal(hold, place):
    """What another thread is told, or None if it gets the place."""

    def attempt():
        with hold(place):
            pass

    with ThreadPoolExecutor(1) as pool:
        error = pool.submit(attempt).exception()
    assert error is None or isinstance(error, InputError)
    return error and str(error)


@pytest.mark.parametrize("hold", [holding_folder, holding_file])
def test_another_thread_is_told_who_holds_it_and_nothing_is_left(tmp_path, hold):
    place = tmp_path / "a" / "b"
    with hold(place):
        with hold(place):
            pass
        assert f"{place}: is in use by another run (process {os.getpid()} " in refusal(hold, place)
        assert refusal(hold, tmp_path / "a" / "c") is None
    assert refusal(hold, place) is None
    assert list(tmp_path.iterdir()) == []


@needs_posix
def test_every_spelling_of_a_folder_is_held(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "link").symlink_to("out")
    with holding_folder(tmp_path / "out"):
        for spelling in ("link", "out/../out"):
            assert refusal(holding_folder, tmp_path / spelling)
        assert refusal(holding_folder, (tmp_path / "out").relative_to(tmp_path))


@needs_posix
@pytest.mark.parametrize(
    "leave",
    [
        os.symlink,
        os.link,
        lambda mine, lock: lock.symlink_to(mine.with_name("absent")),
        lambda mine, lock: os.mkfifo(lock),
        lambda mine, lock: lock.write_text(f"process {os.getpid()}"),
    ],
)
def test_what_lies_at_the_locks_name_neither_blocks_nor_is_written_to(tmp_path, leave):
    (tmp_path / "mine").write_text("mine")
    leave(tmp_path / "mine", tmp_path / LOCK)
    with holding_folder(tmp_path):
        assert refusal(holding_folder, tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"mine": "mine"}


@needs_posix
@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_blocks_nothing(tmp_path, monkeypatch, number):
    def unsupported(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("fcntl.flock", unsupported)
    (tmp_path / LOCK).write_text("process 1")
    with holding_folder(tmp_path):
        assert refusal(holding_folder, tmp_path)  # threads are still kept apart
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
@needs_posix
def test_a_killed_run_holds_nothing_even_if_its_child_lives(tmp_path):
    command = [sys.executable, "-c", HOLDER, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        assert f"process {holder.pid} " in refusal(holding_folder, tmp_path)
        holder.kill()
        holder.wait()
        assert (tmp_path / LOCK).exists()
        assert refusal(holding_folder, tmp_path) is None
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_processes_that_contend_are_never_inside_together(tmp_path):
    command = [sys.executable, "-c", CONTENDER, tmp_path / "results" / "out"]
    contenders = [subprocess.Popen(command) for _ in range(3)]
    assert [contender.wait(120) for contender in contenders] == [0, 0, 0]
