"""Making a verb of a study: the options that all take, and saving and showing the result."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from basinkit.cli.common import overrides_of, run_verb
from basinkit.cli.options import Debug, Jobs, Resume, Seed, Settings, Solver, Starts
from basinkit.cli.saving import CHECKPOINT, default_out, holding_out, save_and_show

if TYPE_CHECKING:
    from basinkit.results.study import Study

Verb = Callable[..., None]
FixedPlan = Annotated[
    Path | None, typer.Option("--plan", metavar="DIR", help="Saved results, whose sizes are held.")
]
_Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="Where the results go.", show_default="results/<case>-<study>"
    ),
]
_TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Then stop; --resume continues.")
]

SharedOptions = Mapping[str, tuple[Any, Any]]  # by name, each option's annotation and default
SIMULATING: SharedOptions = {"jobs": (Jobs, None)}
SOLVING: SharedOptions = {
    "starts": (Starts, None),
    "seed": (Seed, 0),
    "jobs": (Jobs, None),
    "solver": (Solver, None),
    "time_limit": (_TimeLimit, None),
    "resume": (Resume, False),
}
LEARNING: SharedOptions = {key: SOLVING[key] for key in ("seed", "jobs", "time_limit", "resume")}


def study_verb(
    *tables: str, effort: SharedOptions = SOLVING
) -> Callable[[Callable[..., "Study"]], Verb]:
    """A decorator that makes a verb of a function that returns a study.

    The function's first parameter is the case, and its last is `**options`, to be passed on to the
    study. Those are `overrides`, the `effort`, and for a study that solves, its checkpoint and
    progress. The verb saves the study, and prints the named `tables`.
    """
    shared = {"out": (_Out, None), "settings": (Settings, None), **effort, "debug": (Debug, False)}

    def declare(study: Callable[..., "Study"]) -> Verb:
        *own_parameters, _ = inspect.signature(study).parameters.values()
        case_parameter = own_parameters[0].name

        def verb(out: Path | None, settings: list[str] | None, debug: bool, **given: Any) -> None:
            def action() -> None:
                from basinkit.cli.display import show_study

                suffix = "-" + study.__name__.replace("_", "-")
                folder = out or default_out(given[case_parameter], suffix)
                if "resume" in effort:
                    given.update(checkpoint=folder / CHECKPOINT, progress=True)
                read = [given.get(key) for key in ("plan", "without", "policy")]
                with holding_out(folder, tables, read):
                    result = study(overrides=overrides_of(settings), **given)
                    save_and_show(result, folder, lambda done: show_study(done, tables))

            run_verb(action, debug)

        # Typer makes the command from the function's name, docstring and signature.
        parameters = own_parameters + _as_parameters(shared)
        verb.__name__ = study.__name__
        verb.__doc__ = study.__doc__
        verb.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        verb.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        return verb

    return declare


def _as_parameters(options: SharedOptions) -> list[inspect.Parameter]:
    keyword_only = inspect.Parameter.KEYWORD_ONLY
    return [
        inspect.Parameter(name, keyword_only, default=default, annotation=annotation)
        for name, (annotation, default) in options.items()
    ]
