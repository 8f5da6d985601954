"""`rahmc run`: one job from its file to its summary and saved draws."""

import contextlib
import os
import signal
from collections.abc import Iterator
from pathlib import Path
from threading import Event
from typing import Annotated, Any

from typer import Exit as Quit
from typer import Option

import rahmc_platform
from rahmc_client import Client, Job, JobError, RahmcError
from rahmc_client.job import how_to_extend
from rahmc_service.cli import options
from rahmc_service.cli.exits import CommandError, Exit, outcome
from rahmc_service.cli.outputs import check_folder, check_outputs, save_draws, save_picture
from rahmc_service.cli.report import say_summary
from rahmc_service.cli.sources import Source, load_source
from rahmc_service.cli.terminal import note, say_json
from rahmc_service.datafiles import Options
from rahmc_service.datafiles.names import split_names


def run(
    job_file: options.JobFile,
    data: options.DataFiles = None,
    columns: options.Columns = None,
    sheet: options.Sheet = None,
    output: options.Output = None,
    plot: options.Plot = None,
    plotted: options.Plotted = None,
    force: options.Force = False,
    chains: options.Chains = None,
    draws: options.Draws = None,
    warmup: options.Warmup = None,
    seed: options.Seed = None,
    workers: Annotated[
        int | None, Option(min=1, help="Worker processes. One per CPU by default.")
    ] = None,
    url: Annotated[
        str | None,
        Option("--url", metavar="URL", help="Use this running service instead of starting one."),
    ] = None,
    checkpoint: Annotated[
        Path | None,
        Option(help="Keep the job in this folder. The same command again goes on from there."),
    ] = None,
    everything: options.AllRows = False,
    as_json: options.AsJson = False,
) -> None:
    """Run one job, print its summary and save its draws.

    Starts a service and Ray for the job alone, unless given --url. Ctrl-C stops the job and
    saves the draws so far.
    """
    check_outputs(output, plot, force)
    if not output:
        check_folder(Path())
    if url and workers:
        raise CommandError("--workers has no effect with --url: give it to `rahmc serve`")
    if url and checkpoint:
        raise CommandError("--checkpoint has no effect with --url: a service keeps its jobs")
    source = load_source(
        job_file,
        data,
        Options(split_names(columns), sheet),
        chains=chains,
        draws=draws,
        warmup=warmup,
        seed=seed,
    )
    safe = Event()
    with _ending_like_ctrl_c(), _submitted(source, url, workers, checkpoint, safe) as job:
        status, interrupted = _follow(job)
        saved = None
        if status["kept_draws"]:
            # Before all else, since a service of our own takes its draws with it.
            saved = save_draws(job, output or Path(f"{source.stem}.nc"), force)
        safe.set()
        try:
            # With no draws a summary is quick, and its modes are all that there is to show.
            shown = not interrupted if saved else status["state"] != "failed"
            summary = job.summary() if shown else None
            if as_json:
                draws_file = saved and str(saved)
                say_json({"status": status, "summary": summary, "draws_file": draws_file})
            elif summary:
                say_summary(summary, everything, job.layout())
                for advice in how_to_extend(summary, _extension(job, url, checkpoint)):
                    note(advice)
        finally:
            if saved:
                note(f"Saved the draws to {saved}")
        if plot and summary:
            save_picture(job, summary, plot, plotted)
    if interrupted:
        raise Quit(Exit.INTERRUPTED)
    if outcome(status) == Exit.FAILED:
        raise JobError(status)
    raise Quit(Exit.OK if summary and summary["converged"] else Exit.UNCONVERGED)


@contextlib.contextmanager
def _submitted(
    source: Source, url: str | None, workers: int | None, checkpoint: Path | None, safe: Event
) -> Iterator[Job]:
    if url is None:
        from rahmc_service.cli.embedded import embedded_job

        with embedded_job(source, workers, checkpoint, safe) as job:
            yield job
        return
    source.require_sendable()
    client = Client(url)
    job = client.submit(source.job)
    note(f"Job {job.id} on {client.url}")
    try:
        yield job
    except (RahmcError, OSError) as error:
        error.add_note(f"The service keeps the draws: rahmc download {job.id} --url {client.url}")
        raise


def _extension(job: Job, url: str | None, checkpoint: Path | None) -> str:
    if url:
        return f"rahmc extend {job.id} DRAWS --url {url}"
    again = "run it again with more --draws"
    return again if checkpoint else f"{again}. With --checkpoint, such a run keeps its work"


def _follow(job: Job) -> tuple[dict[str, Any], bool]:
    """The job's last status, and whether the user stopped it."""
    try:
        return job.wait(progress=True), False
    except JobError as error:
        return error.status, False
    except KeyboardInterrupt:
        note("Stopping. Press Ctrl-C again to leave without saving the draws so far.")
        return job.cancel(), True


@contextlib.contextmanager
def _ending_like_ctrl_c() -> Iterator[None]:
    """`kill` and a closed terminal also save the draws. `nohup` keeps its meaning."""
    handlers = {
        signal.SIGTERM: signal.default_int_handler,
        rahmc_platform.hang_up_signal(): _hang_up,
    }
    usual = {
        number: signal.signal(number, handler)
        for number, handler in handlers.items()
        if number and signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        yield
    finally:
        for number, earlier in usual.items():
            signal.signal(number, earlier)


def _hang_up(number: int, _: Any) -> None:
    # Both the terminal and the shell may send it, and printing to the terminal would now fail.
    signal.signal(number, signal.SIG_IGN)
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    raise KeyboardInterrupt
