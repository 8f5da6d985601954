"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

JobFile = Annotated[
    str,
    Argument(
        metavar="JOB",
        help="A job in JSON, YAML or TOML; a Stan program; a Python file, as FILE.py or "
        "FILE.py:NAME; or - for standard input.",
    ),
]
JobId = Annotated[str, Argument(metavar="ID", help="The id that `submit` or `jobs` printed.")]
DataFiles = Annotated[
    list[Path] | None,
    Option(
        "--data", metavar="FILE", help="A table, a workbook, JSON or NumPy's arrays. May repeat."
    ),
]
Columns = Annotated[
    str | None, Option(metavar="A,B,...", help="Names for the columns of data with no header.")
]
Sheet = Annotated[
    str | None, Option(help="A workbook's sheet or a FITS extension, by name or number from 1.")
]
Chains = Annotated[int | None, Option(help="Replaces the job's number of chains.")]
Draws = Annotated[int | None, Option(help="Replaces the job's kept draws per chain.")]
Warmup = Annotated[int | None, Option(help="Replaces the job's warm-up iterations.")]
Seed = Annotated[int | None, Option(help="Replaces the job's seed.")]
Url = Annotated[
    str | None,
    Option(
        "--url",
        metavar="URL",
        help="The service: RAHMC_URL or http://127.0.0.1:8000 by default. Its token is read "
        "from RAHMC_TOKEN.",
    ),
]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Wait = Annotated[bool, Option("--wait", help="Show progress until the job ends.")]
Force = Annotated[bool, Option("--force", help="Overwrite files that exist.")]
Output = Annotated[
    Path | None,
    Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Where the draws go: .nc, .npz, .csv or .json. By default a new .nc file here.",
    ),
]
Plot = Annotated[
    Path | None, Option(metavar="FILE", help="Save the corner plot: .png, .svg or .pdf.")
]
Plotted = Annotated[
    list[str] | None,
    Option("--plot-var", metavar="NAME", help="A variable or entry for --plot. May repeat."),
]
AllRows = Annotated[bool, Option("--all", help="Print every row of a long summary.")]
