"""The `rahmc` command. Only `serve` and `run` load JAX or Ray, and only once they need them."""

import io
import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated

import typer

import rahmc_client
from rahmc_service.cli import compare, data, manage, run, serve
from rahmc_service.cli.exits import CommandError, Exit
from rahmc_service.cli.terminal import note
from rahmc_service.datafiles import FileError

app = typer.Typer(
    help="Sample posteriors with several modes.",
    epilog="Exit codes: 0 fine, 1 the job failed or was cancelled, 2 a mistake in the command or "
    "the job, 3 not converged, 4 the service is unavailable, 130 interrupted.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (run.run, serve.serve, *manage.COMMANDS, compare.compare, data.data):
    app.command()(command)

_EXITS: dict[type[Exception], Exit] = {
    rahmc_client.JobError: Exit.FAILED,
    rahmc_client.InvalidRequestError: Exit.USAGE,
    rahmc_client.NotFoundError: Exit.USAGE,
    rahmc_client.ServiceError: Exit.UNAVAILABLE,
    rahmc_client.UnreachableError: Exit.UNAVAILABLE,
}


def _show_version(asked: bool) -> None:
    if asked:
        print(f"rahmc {version('rahmc')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None: ...


def main(arguments: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="rahmc")
    except (CommandError, FileError, rahmc_client.RahmcError, OSError) as error:
        note(f"error: {_describe(error)}", "red")
        for advice in getattr(error, "__notes__", ()):
            note(advice)
        sys.exit(_exit_code(error))


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)


def _exit_code(error: Exception) -> Exit:
    if isinstance(error, CommandError):
        return error.code
    return next((code for kind, code in _EXITS.items() if isinstance(error, kind)), Exit.USAGE)
