"""The command line. Heavy modules are imported inside the verbs, so that --help is quick."""

import io
import os
import sys

from basinkit.threads import ONE_BLAS_THREAD


def main() -> None:
    os.environ.update(ONE_BLAS_THREAD)  # before NumPy loads
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name in any script, on any terminal
        sys.stdout.reconfigure(errors="backslashreplace")
    from basinkit.cli.app import app

    app(prog_name="basinkit")
