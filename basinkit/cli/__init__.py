"""The command line. Heavy modules are imported inside the verbs, so that --help is quick."""

import gc
import os

from basinkit.parallel.blas_threads import ONE_BLAS_THREAD


def main() -> None:
    os.environ.update(ONE_BLAS_THREAD)  # before NumPy loads
    # Imports and models make millions of objects that last, and little garbage to look for.
    gc.set_threshold(100_000)
    from basinkit.cli.app import app
    from basinkit.cli.process import outliving_the_terminal
    from basinkit.parallel.stuck_exit import exit_if_stuck

    try:
        with outliving_the_terminal():
            app(prog_name="basinkit")
    except SystemExit as ending:
        exit_if_stuck(ending.code)
        raise
    finally:
        gc.freeze()  # or Python would go through them all once more as it exits
