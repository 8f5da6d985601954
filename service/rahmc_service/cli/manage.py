"""The commands that talk to a running service."""

import contextlib
import json
import textwrap
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option
from typer import Exit as Quit

from rahmc_client import Client, Job, JobError
from rahmc_client.progress import activity, fraction_done
from rahmc_service.cli import options
from rahmc_service.cli.exits import CommandError, Exit, outcome
from rahmc_service.cli.outputs import check_outputs, save_draws, save_picture
from rahmc_service.cli.report import say_summary
from rahmc_service.cli.sources import load_source
from rahmc_service.cli.terminal import note, say, say_json, say_table, shortened
from rahmc_service.datafiles import Options
from rahmc_service.datafiles.names import split_names

Json = dict[str, Any]

_MAX_CHAINS_SHOWN = 16


def submit(
    job_file: options.JobFile,
    data: options.DataFiles = None,
    columns: options.Columns = None,
    sheet: options.Sheet = None,
    chains: options.Chains = None,
    draws: options.Draws = None,
    warmup: options.Warmup = None,
    seed: options.Seed = None,
    wait: options.Wait = False,
    url: options.Url = None,
    as_json: options.AsJson = False,
) -> None:
    """Start a job on a service and print its id."""
    source = load_source(
        job_file,
        data,
        Options(split_names(columns), sheet),
        chains=chains,
        draws=draws,
        warmup=warmup,
        seed=seed,
    )
    source.require_sendable()
    job = Client(url).submit(source.job)
    if not as_json:
        say(job.id)
    current = _latest(job, wait)
    if as_json:
        say_json(current)
    if wait:
        _note_trouble(current)
        raise Quit(outcome(current))


def jobs(
    limit: Annotated[int, Option(min=1, help="How many to list.")] = 20,
    url: options.Url = None,
    as_json: options.AsJson = False,
) -> None:
    """List jobs, newest first."""
    found = Client(url).jobs(limit + 1)
    if as_json:
        say_json(found[:limit])
    elif not found:
        say("No jobs.")
    else:
        rows = [
            [
                job["id"],
                job["state"],
                f"{fraction_done(job):.0%}",
                {True: "yes", False: "no", None: "-"}[job["converged"]],
                _local_time(job["created_at"]),
                shortened(job["name"] or "", 40),
            ]
            for job in found[:limit]
        ]
        say_table(["id", "state", "done", "converged", "created", "name"], rows, {0, 1, 3, 4, 5})
    if len(found) > limit:
        note("There are older jobs: raise --limit to list them.")


def status(
    job_id: options.JobId,
    wait: options.Wait = False,
    url: options.Url = None,
    as_json: options.AsJson = False,
) -> None:
    """Show a job's state and its progress by chain."""
    current = _latest(Client(url).job(job_id), wait)
    if as_json:
        say_json(current)
    else:
        _say_status(current)
    _note_trouble(current)
    raise Quit(outcome(current))


def summary(
    job_id: options.JobId,
    mode: Annotated[int | None, Option(metavar="K", help="The estimates within this mode.")] = None,
    everything: options.AllRows = False,
    plot: options.Plot = None,
    plotted: options.Plotted = None,
    force: options.Force = False,
    url: options.Url = None,
    as_json: options.AsJson = False,
) -> None:
    """Show a job's estimates, modes and verdict so far."""
    check_outputs(None, plot, force)
    job = Client(url).job(job_id)
    current, found = job.status(), job.summary(mode)
    if as_json:
        say_json(found)
    else:
        say_summary(found, everything, job.layout())
    if plot:
        save_picture(job, found if mode is None else job.summary(), plot, plotted, mode)
    if outcome(current) == Exit.FAILED:
        raise JobError(current)
    if current["state"] != "succeeded":
        note(f"The job is still {current['state']}.")
    raise Quit(Exit.OK if found["converged"] else Exit.UNCONVERGED)


def download(
    job_id: options.JobId,
    output: options.Output = None,
    var: Annotated[list[str] | None, Option(help="Only this variable. May repeat.")] = None,
    chain: Annotated[list[int] | None, Option(help="Only this chain. May repeat.")] = None,
    start: Annotated[int | None, Option(help="The first draw, counted from 0.")] = None,
    stop: Annotated[int | None, Option(help="The draw to stop before.")] = None,
    force: options.Force = False,
    url: options.Url = None,
    as_json: options.AsJson = False,
) -> None:
    """Save a job's draws so far."""
    check_outputs(output, None, force)
    job = Client(url).job(job_id)
    which = {"var": var or None, "chain": chain or None, "start": start, "stop": stop}
    path = save_draws(job, output or Path(f"{job.id}.nc"), force, **which)
    _confirm({"id": job.id, "draws_file": str(path)}, str(path), as_json)


def cancel(job_id: options.JobId, url: options.Url = None, as_json: options.AsJson = False) -> None:
    """Stop a job and keep its draws."""
    current = Client(url).job(job_id).cancel()
    _confirm(current, f"{job_id} {current['state']}", as_json)


def extend(
    job_id: options.JobId,
    draws: Annotated[int, Argument(metavar="DRAWS", min=1, help="How many more per chain.")],
    wait: options.Wait = False,
    url: options.Url = None,
    as_json: options.AsJson = False,
) -> None:
    """Add draws to a job, with no new warm-up."""
    job = Client(url).job(job_id)
    job.extend(draws)
    current = _latest(job, wait)
    _confirm(current, f"{job_id} {current['state']}, {current['draws']} draws per chain", as_json)
    if wait:
        _note_trouble(current)
        raise Quit(outcome(current))


def delete(job_id: options.JobId, url: options.Url = None, as_json: options.AsJson = False) -> None:
    """Remove a job and its draws from the service."""
    Client(url).job(job_id).delete()
    _confirm({"id": job_id, "deleted": True}, f"{job_id} deleted", as_json)


def targets(
    name: Annotated[str | None, Argument(help="Show this target's options.")] = None,
    url: options.Url = None,
    as_json: options.AsJson = False,
) -> None:
    """List a service's built-in targets and plugins."""
    catalogue = Client(url).targets()
    known = {target["name"]: target for target in catalogue["targets"]}
    if name is not None and name not in known:
        raise CommandError(f"there is no built-in target '{name}'; there are {', '.join(known)}")
    if as_json:
        say_json(catalogue if name is None else known[name])
    elif name is not None:
        _say_target(known[name])
    else:
        rows = [
            [each, textwrap.shorten(target["description"], 76, placeholder=" ...")]
            for each, target in known.items()
        ]
        say_table(["target", "description"], rows, left={0, 1})
        if catalogue["plugins"]:
            say(f"\nPlugins: {', '.join(catalogue['plugins'])}")


COMMANDS = (submit, jobs, status, summary, download, cancel, extend, delete, targets)


def _latest(job: Job, wait: bool) -> Json:
    if wait:
        with contextlib.suppress(JobError):
            return job.wait(progress=True)
    return job.status()


def _confirm(value: Json, text: str, as_json: bool) -> None:
    if as_json:
        say_json(value)
    else:
        say(text)


def _note_trouble(current: Json) -> None:
    if outcome(current) == Exit.FAILED:
        note(str(JobError(current)), "red")
    elif outcome(current) == Exit.UNCONVERGED:
        note(f"Not converged: `rahmc summary {current['id']}` says why.", "yellow")


def _say_status(current: Json) -> None:
    named = f" ({current['name']})" if current["name"] else ""
    say(f"{current['id']}{named}: {activity(current)}, {fraction_done(current):.0%}", "bold")
    say(f"Created {_local_time(current['created_at'])}, seed {current['seed']}.")
    rows = [
        [each["chain"], *(f"{each[part]}/{current[part]}" for part in ("warmup", "draws"))]
        for each in current["progress"]
    ]
    say_table(["chain", "warm-up", "draws"], rows[:_MAX_CHAINS_SHOWN], left=())
    if len(rows) > _MAX_CHAINS_SHOWN:
        say(f"{len(rows) - _MAX_CHAINS_SHOWN} more chains; --json prints them all.")


def _say_target(target: Json) -> None:
    say(textwrap.fill(f"{target['name']}: {target['description']}", 80))
    rows = [
        [
            option,
            shortened(json.dumps(schema["default"]), 24) if "default" in schema else "required",
            schema.get("description", ""),
        ]
        for option, schema in target["options"].get("properties", {}).items()
    ]
    if rows:
        say_table(["option", "default", "description"], rows, left={0, 1, 2})


def _local_time(stamp: str) -> str:
    return f"{datetime.fromisoformat(stamp).astimezone():%Y-%m-%d %H:%M}"
