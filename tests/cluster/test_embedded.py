"""Embedded Ray on a machine that has a network, which it must leave alone."""

import json

import pytest

from tests.cluster.containers import address_of, ip

pytestmark = pytest.mark.cluster

JOB = {
    "target": {"kind": "expression", "parameters": {"x": {}}, "log_density": "-x**2 / 2"},
    "sampler": {"tuning": "fixed", "step_size": 0.4, "friction": 0, "steps": 4},
    "seed": 1,
}


def test_a_whole_run_seeks_no_way_out(site):
    machine = site.containers["worker-1"]
    # None of the compose file's precautions: the launcher has to take its own.
    machine.environment = {k: v for k, v in machine.environment.items() if not k.startswith("RAY_")}
    (site.root / machine.host / "job.json").write_text(json.dumps(JOB))
    run = machine.run(["rahmc", "run", "job.json"])
    assert run.returncode == 0, run.stdout + run.stderr
    assert machine.attempts_to_leave() == 0


def test_an_attempt_would_be_counted(site):
    machine = site.containers["worker-2"]
    ip("-n", site.namespace(machine.host), "link", "set", "eth0", "down")
    code = f"import socket; socket.create_connection(('{address_of('switch')}', 9))"
    assert "unreachable" in machine.run(["python", "-c", code]).stderr
    assert machine.attempts_to_leave() == 1
