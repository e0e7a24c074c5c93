"""The work is saved whatever becomes of the terminal, and exit status 0 means that it was."""

import os
import signal
import subprocess
from pathlib import Path

import pytest
from helpers import BASINKIT, KNOWN, needs_posix, process, valley, write

import basinkit

pytestmark = [pytest.mark.slow, needs_posix]
needs_full_device = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")


@pytest.fixture
def run(tmp_path):
    """A search that logs its progress and its solvers' iterations."""
    case = write(valley(), tmp_path)
    return [*BASINKIT, "run", case, "--out", tmp_path / "out", "--starts", "2", "--verbose"]


def assert_saved(folder):
    starts = basinkit.Plan.read(folder / "out").starts
    assert starts["status"].tolist() == ["local_optimum"] * 2
    assert len((folder / "out" / "checkpoint.jsonl").read_bytes().splitlines()) == 3


def into_closed_pipe(command):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as pipe:
        return subprocess.call(command, stdout=pipe, stderr=pipe, timeout=120)


def redirected(command, redirection):
    shell = ["sh", "-c", f'exec "$@" {redirection}', "sh"]
    return subprocess.run([*shell, *command], capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_closed_pipe(tmp_path, run, jobs):
    assert into_closed_pipe([*run, "--jobs", jobs]) == 0
    assert_saved(tmp_path)


def test_the_log_of_an_outside_solver(tmp_path):
    options = ["--solver", "appsi_highs", "--verbose", "--out", tmp_path]
    command = [*BASINKIT, "run", KNOWN / "sequent_peak.toml", *options]
    assert into_closed_pipe(command) == 0
    assert basinkit.Plan.read(tmp_path).net_benefit == pytest.approx(-7.5)
    assert "HiGHS" in process(*command).stdout


def test_streams_that_are_closed_from_the_start(tmp_path, run):
    assert redirected([*run, "--jobs", "2"], "<&- >&- 2>&-").returncode == 0
    assert_saved(tmp_path)


@needs_full_device
def test_a_full_log(tmp_path, run):
    result = redirected(run, ">/dev/full")
    assert (result.returncode, result.stderr[:24]) == (0, "warning: standard output")
    assert_saved(tmp_path)


def test_a_terminal_that_hangs_up(tmp_path, run):
    window, terminal = os.openpty()
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(run[:-1], stdout=terminal, stderr=terminal, env=environment) as running:
        os.close(terminal)
        os.read(window, 1)  # the bar has appeared
        os.close(window)
        running.send_signal(signal.SIGHUP)
        assert running.wait(120) == 0
    assert_saved(tmp_path)


def test_an_error_that_nobody_reads_keeps_its_status():
    assert into_closed_pipe([*BASINKIT, "example", "no-such"]) == 2
    assert into_closed_pipe([*BASINKIT, "--help"]) == 0


@needs_full_device
def test_output_that_was_the_whole_result_is_not_lost_in_silence():
    result = redirected([*BASINKIT, "example"], ">/dev/full")
    assert result.returncode == 2
    assert "standard output: cannot be written: No space" in result.stderr
