"""The command that ranks jobs by their evidence."""

from typing import Annotated

from typer import Argument
from typer import Exit as Quit

from rahmc_client import Client
from rahmc_service.cli import options
from rahmc_service.cli.exits import Exit
from rahmc_service.cli.figures import with_error
from rahmc_service.cli.report import CONSTANTS, say_warnings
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
            [
                job["id"],
                with_error(job["log_z"], job["log_z_error"], 2),
                with_error(job["log_bayes_factor"], job["log_bayes_factor_error"], 2),
                with_error(job["probability"], job["probability_error"], 3),
                "yes" if job["reliable"] and not job["data_differ"] else "no",
                shortened(job["name"] or "", 40),
            ]
            for job in found["jobs"]
        ]
        header = ["id", "log Z", "log Bayes factor", "probability", "reliable", "name"]
        say_table(header, rows, left={0, 4, 5})
        say(f"\nProbabilities are for equal prior odds.\n{CONSTANTS}")
        say_warnings(found["warnings"])
    raise Quit(Exit.OK if found["reliable"] else Exit.UNCONVERGED)
