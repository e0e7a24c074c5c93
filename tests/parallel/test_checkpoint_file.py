import errno
import os

import pytest
from helpers import needs_posix

from basinkit import InputError
from basinkit.parallel.checkpoint import Checkpoint


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text.replace("1", "2", 1), "has format 2, and this basinkit reads format 1"),
        (lambda text: text + "{}\n", "line 3 is damaged"),
        (lambda text: text.replace("}", "", 1), "line 1 is damaged"),
        (lambda text: "\0" * 200_000 + "my disk image", "is not a basinkit checkpoint"),
        (lambda text: "\nmy notes\n", "is not a basinkit checkpoint"),
        (lambda text: "my notes\n", "is not a basinkit checkpoint"),
    ],
)
def test_a_damaged_checkpoint_is_refused_and_left_alone(tmp_path, damage, message):
    path = tmp_path / "checkpoint.jsonl"
    Checkpoint(path, {}).add(0, "done")
    path.write_text(text := damage(path.read_text()))
    with pytest.raises(InputError, match=message):
        Checkpoint(path, {}).resume()
    assert path.read_text() == text


@pytest.fixture
def path(tmp_path):
    """A checkpoint with two results."""
    checkpoint = Checkpoint(tmp_path / "checkpoint.jsonl", {})
    checkpoint.add(0, "a")
    checkpoint.add(1, "b")
    return tmp_path / "checkpoint.jsonl"


def resumed(path):
    checkpoint = Checkpoint(path, {})
    checkpoint.resume()
    return checkpoint


@pytest.mark.parametrize("zeros", [0, 4096])
def test_one_cut_short_anywhere_gives_its_whole_lines_and_can_go_on(path, monkeypatch, zeros):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    whole = path.read_bytes()
    for length in range(len(whole) + 1):
        left = whole[:length] + b"\0" * zeros
        lines = max(left.count(b"\n") - 1, 0)
        for begin, kept in ((resumed, lines), (lambda path: Checkpoint(path, {}), 0)):
            path.write_bytes(left)
            begin(path).add(2, "c")
            assert Checkpoint(path, {}).resume() == {**dict(enumerate("ab"[:kept])), 2: "c"}


def test_a_line_of_zeros_is_solved_again(path):
    header, first, second = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(header + b"\0" * 9 + first[9:] + second)
    resumed(path).add(2, "c")
    assert Checkpoint(path, {}).resume() == {1: "b", 2: "c"}


@needs_posix
@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize("linked_late", [False, True])
def test_a_link_is_read_but_not_written_through(path, link, linked_late):
    before, name = path.read_bytes(), path.with_name("link")
    if linked_late:
        name.write_bytes(before)
        checkpoint = resumed(name)
        name.unlink()
        link(path, name)
    else:
        link(path, name)
        checkpoint = resumed(name)
    checkpoint.add(2, "c")
    assert path.read_bytes() == before
    assert Checkpoint(name, {}).resume() == {0: "a", 1: "b", 2: "c"}


@needs_posix
@pytest.mark.parametrize("make", [os.mkdir, lambda path: os.mkfifo(path)])
def test_what_is_no_plain_file_is_refused_unopened(tmp_path, make):
    make(tmp_path / "checkpoint.jsonl")
    with pytest.raises(InputError, match="is not a basinkit checkpoint"):
        Checkpoint(tmp_path / "checkpoint.jsonl", {})


def test_one_that_is_deleted_meanwhile_is_written_again(path):
    checkpoint = resumed(path)
    path.unlink()
    checkpoint.add(2, "c")
    assert Checkpoint(path, {}).resume() == {0: "a", 1: "b", 2: "c"}


def test_a_full_disk_warns_once_and_is_caught_up_with(path, monkeypatch, capsys):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    before, checkpoint = path.read_bytes(), resumed(path)
    with monkeypatch.context() as disk:
        disk.setattr(os, "fsync", full)
        checkpoint.add(2, "c")  # warnings are errors in these tests, and even so it goes on
        checkpoint.add(3, "d")
    assert capsys.readouterr().err.count(f"{path}: cannot be written: No space left") == 1
    assert path.read_bytes() == before
    checkpoint.add(4, "e")
    assert Checkpoint(path, {}).resume() == dict(enumerate("abcde"))
