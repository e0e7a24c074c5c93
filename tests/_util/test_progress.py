import io
import sys

import pytest

from basinkit._util.progress import progress_bar


@pytest.mark.parametrize(
    ("best", "words"), [(None, ""), (1234.5, " (best 1,234.5)"), (-2e9, " (best -2,000,000,000)")]
)
def test_a_log_gets_a_line_for_each_tenth(capsys, best, words):
    with progress_bar("starts", shown=True) as update:
        for done in range(31):
            update(done, 30, best)
    lines = capsys.readouterr().out.splitlines()
    assert lines == [f"{done}/30 starts{words}" for done in range(3, 31, 3)]


def test_a_terminal_gets_a_bar_that_stays_out_of_the_output(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "100")
    with progress_bar("starts", shown=True) as update:
        update(3, 4, 12.5)
    out, err = capsys.readouterr()
    assert (out, "3/4" in err, "starts (best 12.5)" in err) == ("", True, True)


class HungUp(io.RawIOBase):
    attempts = 0

    def writable(self):
        return True

    def isatty(self):
        return True

    def write(self, content):
        self.attempts += 1
        raise BrokenPipeError


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_progress_that_cannot_be_shown_stops_nothing(monkeypatch, stream):
    file = HungUp()
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, stream, io.TextIOWrapper(file, "utf-8", write_through=True))
    with progress_bar("starts", shown=True) as update:
        for done in range(31):
            update(done, 30, None)
    assert file.attempts > 1
