"""The command line. Heavy modules are imported inside the verbs, so that --help is quick."""

import os

from basinkit.threads import ONE_BLAS_THREAD


def main() -> None:
    os.environ.update(ONE_BLAS_THREAD)  # before NumPy loads
    from basinkit.cli.verbs import app

    app(prog_name="basinkit")
