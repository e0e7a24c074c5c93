"""The arguments and options that several verbs take."""

from pathlib import Path
from typing import Annotated

import typer

CasePath = Annotated[
    Path, typer.Argument(metavar="CASE", help="A TOML file, or a folder with a case.toml.")
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where the results go.", show_default="results/<case>"),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Replace a value in the case. Repeatable."),
]
Solver = Annotated[
    str | None, typer.Option(metavar="NAME", help="highs, ipopt, or any solver that Pyomo knows.")
]
Starts = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Starts for a nonlinear model.", show_default="1 to 16"),
]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="The same seed gives the same result.")]
Jobs = Annotated[
    int | None,
    typer.Option(
        min=1,
        metavar="N",
        help="Local processes; ignored under mpirun.",
        show_default="all allowed cores",
    ),
]
TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Then stop, with the best so far.")
]
Gap = Annotated[
    str | None,
    typer.Option(metavar="2%", help="Go on until no plan can be better by more than this."),
]
Resume = Annotated[bool, typer.Option("--resume", help="Continue from the checkpoint in --out.")]
Debug = Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")]
Guide = Annotated[
    Path | None,
    typer.Option("--plan", metavar="DIR", help="Saved results, which give sizes and targets."),
]
Policy = Annotated[
    Path | None,
    typer.Option("--policy", metavar="DIR", help="A saved policy, to run by in place of rules."),
]
Cv = Annotated[
    float | None, typer.Option(help="Assume independent lognormal seasons with this cv.")
]
Correlation = Annotated[float | None, typer.Option(help="Between nodes, with --cv.")]
SizesOnly = Annotated[
    bool, typer.Option("--sizes-only", help="Take no targets from --plan: release on demand.")
]
Layout = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=VALUE", help="How to read the file, as in decimal=,. Repeatable."),
]
