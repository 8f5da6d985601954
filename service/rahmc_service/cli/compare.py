"""The command that ranks jobs by their evidence."""

from typing import Annotated

from typer import Argument
from typer import Exit as Quit

from rahmc_client import Client
from rahmc_client.ranking import ODDS, SHORT_HEADER, short_rows
from rahmc_service.cli import options
from rahmc_service.cli.exits import Exit
from rahmc_service.cli.report import say_warnings
from rahmc_service.cli.terminal import say, say_json, say_table, shortened


def compare(
    job_ids: Annotated[list[str], Argument(metavar="ID ID...", help="Two or more jobs.")],
    url: options.Url = None,
    as_json: options.AsJson = False,
) -> None:
    """Rank models of the same data by their evidence."""
    found = Client(url).comparison(job_ids)
    if as_json:
        say_json(found)
    else:
        rows = [
            [shortened(job["name"] or "", 24), job["id"], *figures]
            for job, figures in zip(found["jobs"], short_rows(found["jobs"]), strict=True)
        ]
        say_table(["name", "id", *SHORT_HEADER], rows, left={0, 1, 5})
        say(f"\n{ODDS}")
        say_warnings(found["warnings"])
    raise Quit(Exit.OK if found["reliable"] else Exit.UNCONVERGED)
