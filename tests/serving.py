"""A real `rahmc serve`, with its own Ray, for tests and benchmarks."""

import contextlib
import io
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx
import numpy as np
import psutil
from prometheus_client.parser import text_string_to_metric_families

PATIENCE = 300  # seconds; only a hang gets near it


def wait_until(condition, what, pause=0.05):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
    return value


def serve_command(*flags):
    return [sys.executable, "-m", "rahmc_service", "serve", *map(str, flags)]


def clean_environment():
    """Without the settings of whoever runs the tests."""
    return {name: value for name, value in os.environ.items() if not name.startswith("RAHMC_")}


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class RunningService:
    """`http` has the service's root as its base, and sends its token. It keeps its port."""

    def __init__(self, folder, flags, env, data_dir, prefix):
        self.data_dir, self.log = Path(data_dir or folder / "data"), folder / "service.log"
        self.env = clean_environment() | {name: str(value) for name, value in env.items()}
        self.flags, self.prefix = list(flags), list(prefix)
        self.process = self.url = None
        token = env.get("RAHMC_TOKEN")
        headers = {"Authorization": f"Bearer {token}"} if token else None
        self.http = httpx.Client(headers=headers, timeout=PATIENCE, trust_env=False)

    def start(self, healthy=True):
        port = httpx.URL(self.url).port if self.url else 0
        command = serve_command("--port", port, "--data-dir", self.data_dir, *self.flags)
        with self.log.open("ab") as log:
            offset = log.tell()
            self.process = subprocess.Popen(
                [*self.prefix, *command],
                env=self.env,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

        def address():
            said = self.log.read_bytes()[offset:].decode(errors="replace")
            assert self.process.poll() is None, f"the service stopped:\n{said[-3000:]}"
            return re.search(r"Serving at (http://[\w.:\[\]]+)", said)

        self.http.base_url = self.url = wait_until(address, "the service to listen")[1]
        if healthy:
            wait_until(lambda: address() and self.http.get("/v1/health").is_success, "a worker")

    def family(self):
        """Every process that the service has started."""
        with contextlib.suppress(psutil.NoSuchProcess):
            return psutil.Process(self.process.pid).children(recursive=True)
        return []

    def stop(self, how=signal.SIGTERM):
        """Signals its group, as a terminal would, and waits until nothing of it is left."""
        if self.process is None or self.process.poll() is not None:
            return
        family = self.family()
        try:
            os.killpg(self.process.pid, how)
            self.process.wait(PATIENCE)
            wait_until(lambda: not any(map(is_alive, family)), "the service's processes to end")
        finally:
            self.process.kill()
            for member in filter(is_alive, family):
                with contextlib.suppress(psutil.NoSuchProcess):
                    member.kill()

    def json(self, method, path, body=None, **query):
        reply = self.http.request(method, f"/v1{path}", json=body, params=query)
        assert reply.is_success, f"{reply.status_code} {reply.text}"
        return reply.json()

    def submit(self, job):
        return self.json("POST", "/jobs", job)["id"]

    def status(self, job_id):
        return self.json("GET", f"/jobs/{job_id}")

    def wait(self, job_id):
        status = self.json("GET", f"/jobs/{job_id}", wait=PATIENCE - 10)
        assert status["finished_at"], f"the job is still {status['state']}"
        return status

    def run(self, job):
        """The id of a job that has succeeded."""
        status = self.wait(self.submit(job))
        assert status["state"] == "succeeded", status["error"]
        return status["id"]

    def summary(self, job_id):
        return self.json("GET", f"/jobs/{job_id}/summary")

    def download(self, job_id, **query):
        return self.http.get(f"/v1/jobs/{job_id}/draws", params=query).raise_for_status().content

    def draws(self, job_id, **query):
        return dict(np.load(io.BytesIO(self.download(job_id, format="npz", **query))))

    def metric(self, name, **labels):
        text = self.http.get("/metrics").raise_for_status().text
        samples = (s for family in text_string_to_metric_families(text) for s in family.samples)
        return sum(
            s.value for s in samples if s.name == name and labels.items() <= s.labels.items()
        )


@contextlib.contextmanager
def start_service(*flags, env=None, data_dir=None, healthy=True, prefix=()):
    """One worker unless `flags` or `env` say otherwise. `prefix` goes before the command."""
    with tempfile.TemporaryDirectory(prefix="rahmc-test-") as folder:
        env = {"RAHMC_WORKERS": 1} | (env or {})
        service = RunningService(Path(folder), flags, env, data_dir, prefix)
        try:
            service.start(healthy)
            yield service
        finally:
            service.http.close()
            service.stop()
