"""Wherever saves are killed, the folder's results are of one run, and the next save works."""

import itertools
import json
import os
import shutil

import pandas as pd
import pytest
from helpers import needs_posix

from basinkit import InputError
from basinkit.output import folder as results_folder
from basinkit.output.writing import holding_results, write_folder

MINE = {"notes.txt": b"mine"}


def files_of(run, *names):
    summary = {"versions": {"basinkit": run}, "files": [*names, "summary.json"]}
    return {**dict.fromkeys(names, run), "summary.json": json.dumps(summary)}


RUNS = [files_of("0", "a", "b"), files_of("1", "a", "c"), files_of("2", "b", "c", "d")]
WHOLE = [{name: text.encode() for name, text in run.items()} | MINE for run in RUNS]


def state_of(folder):
    return frozenset(
        (path.relative_to(folder).as_posix(), path.read_bytes() if path.is_file() else None)
        for path in folder.rglob("*")
    )


def restore(folder, state):
    shutil.rmtree(folder)
    folder.mkdir()
    for name, content in sorted(state):
        if content is None:
            (folder / name).mkdir()
        else:
            (folder / name).write_bytes(content)


def visible(state):
    return {name: content for name, content in state if not name.startswith(".")}


def left_by_kills(folder, state, contents):
    """What a kill would leave before each call that changes the disk, or amid each write."""
    restore(folder, state)
    states = set()

    def watched(call):
        def step(*arguments, **named):
            states.add(state_of(folder))
            return call(*arguments, **named)

        return step

    def written(descriptor):
        new = [path for path in folder.rglob("*") if path.stat() == os.fstat(descriptor)]
        name = new[0].relative_to(folder).as_posix()
        states.add(frozenset((dict(state_of(folder)) | {name: new[0].read_bytes()[:-1]}).items()))

    with pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "unlink", "mkdir", "rmdir"):
            patch.setattr(os, name, watched(getattr(os, name)))
        patch.setattr(os, "fsync", watched(written))
        write_folder(folder, contents)
    return states


@pytest.mark.slow
@needs_posix
@pytest.mark.parametrize("before", [MINE, WHOLE[0]])
def test_two_kills_in_a_row_at_any_points(tmp_path, monkeypatch, before):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    once = left_by_kills(tmp_path, before.items(), RUNS[1])
    twice = set().union(*(left_by_kills(tmp_path, state, RUNS[2]) for state in once))
    assert len(twice) > len(once) > 10
    for state in once | twice:
        assert "summary.json" not in visible(state) or visible(state) in WHOLE
        restore(tmp_path, state)
        with holding_results(tmp_path, []):
            assert visible(state_of(tmp_path)) in [before, *WHOLE[1:]]
        write_folder(tmp_path, RUNS[0])
        assert dict(state_of(tmp_path)) == WHOLE[0]


@needs_posix
def test_a_file_that_the_user_makes_after_a_kill_is_kept(tmp_path):
    states = left_by_kills(tmp_path, WHOLE[0].items(), RUNS[1])
    restore(tmp_path, next(state for state in states if visible(state) == MINE))
    (tmp_path / "a").write_text("mine too")
    with pytest.raises(InputError, match="a: was not written by basinkit"):
        write_folder(tmp_path, RUNS[1])
    assert (tmp_path / "a").read_text() == "mine too"


def test_results_that_are_replaced_while_they_are_read_are_not_mixed(tmp_path, monkeypatch):
    seeds = itertools.count()

    def save(*_):
        summary = {"format": 1, "versions": {"basinkit": ""}, "seed": next(seeds)}
        table = pd.DataFrame({"x": [1]})
        results_folder.write_results(tmp_path, summary, {"series": table}, {})

    save()
    monkeypatch.setattr(results_folder, "_from_csv", save)
    with pytest.raises(InputError, match="was replaced while it was read"):
        results_folder.read_results(tmp_path)
