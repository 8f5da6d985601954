"""A service for one job: `rahmc serve` in a process of its own, which ends when we do."""

import contextlib
import json
import os
import secrets
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from threading import Event

import psutil

import rahmc_platform
from rahmc_client import Client, InvalidRequestError, Job, UnreachableError
from rahmc_client.client import job_body
from rahmc_client.errors import Problem
from rahmc_service.cli.exits import CommandError, Exit
from rahmc_service.cli.sources import Source
from rahmc_service.cli.terminal import note
from rahmc_service.errors import CheckpointError, Refusal, StartupError, StorageError

_START_SECONDS = 300
_STOP_SECONDS = 30
# Its standard input closes however we end, `kill -9` included, and it then stops itself.
_SERVE = """
import os, signal, threading
def stop_when_alone():
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)
threading.Thread(target=stop_when_alone, daemon=True).start()
from rahmc_service.cli import main
main()
"""


@contextlib.contextmanager
def embedded_job(
    source: Source, workers: int | None, checkpoint: Path | None, saved: Event
) -> Iterator[Job]:
    """The submitted job. Its store is removed afterwards, unless it holds the only copy.

    That is so if an error or Ctrl-C ends the block before `saved` is set. A `checkpoint` is used
    as the store, and stays.
    """
    if reason := rahmc_platform.why_no_service():
        raise CommandError(reason, Exit.UNAVAILABLE)
    job_id = checkpoint and _take_up(checkpoint, source)
    folder, job, keep = Path(tempfile.mkdtemp(prefix="rahmc-run-")), None, False
    try:
        with _service(folder, checkpoint or folder / "data", source, workers) as client:
            job = client.job(job_id) if job_id else client.submit(source.job)
            try:
                yield job
            except BaseException:
                keep = not (checkpoint or saved.is_set())
                raise
    finally:
        if job and keep:
            note(
                f"The job is kept. To get its draws, start `rahmc serve --data-dir "
                f"{shlex.quote(str(folder / 'data'))}` and run `rahmc download {job.id}`."
            )
        else:
            shutil.rmtree(folder, ignore_errors=True)


def _take_up(path: Path, source: Source) -> str:
    """Queues the job there before any service can go on with another model's."""
    from rahmc_core.jobs.validation import validate_job
    from rahmc_core.spec.errors import SamplingError, SpecError
    from rahmc_core.spec.job import Job as Spec
    from rahmc_service.jobs import intake, resuming
    from rahmc_service.settings import load_settings
    from rahmc_service.store.checkpoint import Checkpoint

    body = job_body(source.job, {})
    try:
        settings = load_settings()
        plugins = settings.plugins
        if plugin := source.plugin:
            plugins = {plugin.name: plugin.option.partition("=")[2]}
        rules = intake.Rules(settings.limits, plugins, settings.allow_exported)
        job = intake.parse(Spec, json.dumps(body).encode())
        rules.admit(job.target)
        layout = validate_job(job, rules.limits, rules.plugins)
        # What the user's file prints must not end up in the command's JSON.
        with Checkpoint(path) as checkpoint, contextlib.redirect_stdout(sys.stderr):
            return resuming.take_up(checkpoint, body, job, layout, rules)
    except Refusal as refusal:
        raise InvalidRequestError(422, [Problem(*fault) for fault in refusal.faults]) from None
    except CheckpointError as error:
        raise CommandError(f"the checkpoint {path} {error}") from None
    except StorageError as error:
        raise CommandError(f"the checkpoint {path} could not be written: {error}") from None
    except (SpecError, SamplingError, StartupError) as error:
        raise CommandError(str(error)) from None


@contextlib.contextmanager
def _service(folder: Path, store: Path, source: Source, workers: int | None) -> Iterator[Client]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    flags = ["--host", "127.0.0.1", "--port", str(port), "--data-dir", str(store)]
    flags += ["--workers", str(workers)] if workers else []
    flags += ["--plugin", source.plugin.option] if source.plugin else []
    # Keeps the machine's other users out.
    token = secrets.token_urlsafe()
    own = {"RAHMC_TOKEN": token, "RAHMC_LOG_FORMAT": "text", "RAHMC_RAY_ADDRESS": ""}
    log = folder / "service.log"
    note("Starting a service and Ray on this machine...")
    with log.open("wb") as output:
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE, "serve", *flags],
            env=_cache_setting() | os.environ | own,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            # Ctrl-C must reach us alone: the service has to outlive it until the draws are saved.
            start_new_session=True,
        )
    try:
        _await_port(process, port)
        with Client(f"http://127.0.0.1:{port}", token, retry_seconds=3) as client:
            yield client
    except UnreachableError:
        last_lines = "\n".join(log.read_text(errors="replace").splitlines()[-15:])
        raise UnreachableError(f"the service stopped. Its log ends:\n{last_lines}") from None
    finally:
        _stop(process)


def _cache_setting() -> dict[str, str]:
    """Compiled programs outlast the run, so that the same model starts sooner the next time."""
    try:
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "rahmc")
        cache.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return {}
    return {"RAHMC_CACHE_DIR": str(cache)} if os.access(cache, os.W_OK) else {}


def _await_port(process: subprocess.Popen[bytes], port: int) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while process.poll() is None:
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
            return
        if time.monotonic() > deadline:
            raise CommandError(f"the service did not start in {_START_SECONDS} s", Exit.UNAVAILABLE)
        time.sleep(0.05)
    raise UnreachableError


def _stop(process: subprocess.Popen[bytes]) -> None:
    """Asks first. Whatever is left after that, or after another Ctrl-C, is killed."""
    family = _descendants(process)
    try:
        process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_STOP_SECONDS)
    finally:
        usual = signal.signal(signal.SIGINT, signal.SIG_IGN)
        for member in family + _descendants(process):
            with contextlib.suppress(psutil.Error):
                member.kill()
        rahmc_platform.kill_group(process.pid)
        process.communicate()
        signal.signal(signal.SIGINT, usual)


def _descendants(process: subprocess.Popen[bytes]) -> list[psutil.Process]:
    if process.poll() is None:
        with contextlib.suppress(psutil.Error):
            return psutil.Process(process.pid).children(recursive=True)
    return []
