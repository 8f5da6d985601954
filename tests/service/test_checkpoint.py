"""What a checkpoint takes and refuses. Whole runs are in `tests/local`."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from rahmc_client.client import job_body
from rahmc_core.jobs.validation import validate_job
from rahmc_core.runtime.tasks import Segment, Task
from rahmc_core.spec.job import Job
from rahmc_core.spec.limits import Limits
from rahmc_service.errors import CheckpointError
from rahmc_service.jobs.intake import Rules
from rahmc_service.jobs.resuming import take_up
from rahmc_service.store import database
from rahmc_service.store.checkpoint import Checkpoint
from tests.local.jobs import as_target


def expression(y=(1.0, 2.0)):
    text = "-sum((y - x)**2)"
    return {"kind": "expression", "parameters": {"x": {}}, "data": {"y": y}, "log_density": text}


def give(path, target=None, **fields):
    """The job's seed and goal once the checkpoint has taken it."""
    body = job_body(target or expression(), {"chains": 1} | fields)
    job, rules = Job.model_validate(body), Rules(Limits(), {"likelihood": target}, True)
    with Checkpoint(path) as checkpoint:
        layout = validate_job(job, rules.limits, rules.plugins)
        job_id = take_up(checkpoint, body, job, layout, rules)
        return job.seed, checkpoint.status(job_id).draws


def contents(path):
    return {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}


@pytest.fixture(scope="module")
def with_draws(tmp_path_factory):
    give(path := tmp_path_factory.mktemp("checkpoint"), draws=10, seed=3)
    with Checkpoint(path) as checkpoint:
        array, task = checkpoint.draws(checkpoint.job_id), Task("c", "sampling", b"state" * 9)
        checkpoint.reserve_draws(array, 1, 10)
        for done in (4, 10):
            task = replace(task, chain_count=1, draws_done=done)
            draws = {name: np.ones((1, 4 if done == 4 else 6)) for name in array.variables}
            checkpoint.save([task], array, [Segment(task, draws)], {})
    return path


@pytest.fixture
def path(with_draws, tmp_path):
    return shutil.copytree(with_draws, tmp_path / "moved")


def test_only_the_draws_and_the_stop_rule_may_change(path):
    assert give(path, draws=50, stop={"max_calls": 9}, name="again") == (3, 50)
    assert give(path, draws=5) == (3, 10)
    before = contents(path)
    for other, field in [({"seed": 4}, "seed"), ({"target": expression([1, 2.5])}, "target.data")]:
        with pytest.raises(CheckpointError, match=f"another `{field}`"):
            give(path, **other)
    assert contents(path) == before


def test_a_likelihood_is_known_by_its_values(tmp_path):
    def centred(y, noise=0.0):
        return as_target(lambda x: np.random.default_rng().normal(-((x[0] - y) ** 2), noise))

    for noise, other in [(0.0, 1.000001), (0.01, 3.0)]:
        first = give(tmp_path / str(noise), centred(1.0, noise))
        assert give(tmp_path / str(noise), centred(1.0, noise)) == first
        with pytest.raises(CheckpointError, match="another model, or other data"):
            give(tmp_path / str(noise), centred(other, noise))


def test_two_runs_cannot_share_one(path):
    with Checkpoint(path), pytest.raises(CheckpointError, match="in use by another run"):
        Checkpoint(path)


def change(file, old, new):
    assert old in file.read_bytes()
    file.write_bytes(file.read_bytes().replace(old, new))


def chunk(path):
    return next(path.glob("draws/*/c.*"))


DAMAGE = {
    "a bit of a state": lambda path: change(path / database.FILE, b"statestate", b"statestatf"),
    "a bit of the data": lambda path: change(path / database.FILE, b"2.0]", b"3.0]"),
    "a bit of a draw": lambda path: change(chunk(path), b"\xf0\x3f", b"\xf1\x3f"),
    "draws cut short": lambda path: chunk(path).write_bytes(b"\0" * 8),
    "no draws": lambda path: shutil.rmtree(path / "draws"),
    "no tables": lambda path: (path / database.FILE).unlink(),
    "empty tables": lambda path: (path / database.FILE).write_bytes(b""),
    "other tables": lambda path: (path / database.FILE).write_bytes(b"not a database" * 99),
    "no marker": lambda path: (path / "checkpoint").unlink(),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_is_found_and_nothing_is_touched(path, damage):
    DAMAGE[damage](path)
    before = contents(path)
    with pytest.raises(CheckpointError, match="damaged"):
        Checkpoint(path)
    assert contents(path) == before


def test_a_later_format_and_a_file_of_the_users_are_left_alone(path):
    with closing(sqlite3.connect(path / database.FILE)) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(CheckpointError, match="later release"):
        Checkpoint(path)
    (notes := path.parent / "notes.txt").write_text("mine")
    for taken in (notes, notes.parent):
        with pytest.raises(CheckpointError, match="not a checkpoint"):
            Checkpoint(taken)
    assert notes.read_text() == "mine"
