import itertools
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from tests.serving import clean_environment

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[3] / "examples"


def test_the_galaxies_fall_in_three_clusters_under_six_equal_labellings(tmp_path):
    files = [EXAMPLES / "galaxies.yaml", "--data", EXAMPLES / "galaxies.csv"]
    done = subprocess.run(
        [sys.executable, "-m", "rahmc_service", "run", *files, "--json"],
        cwd=tmp_path,
        env=clean_environment() | {"XDG_CACHE_HOME": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    with xr.open_dataset(tmp_path / "galaxies.nc", group="posterior") as posterior:
        mu = posterior["mu"].values.reshape(-1, 3)
    shares = [
        (mu.argsort() == order).all(axis=1).mean() for order in itertools.permutations(range(3))
    ]
    assert shares == pytest.approx([1 / 6] * 6, abs=0.04)
    # Two wide gaps split the data.
    velocity = np.loadtxt(EXAMPLES / "galaxies.csv", skiprows=1)
    groups = np.split(velocity, np.searchsorted(velocity, [13_000, 30_000]))
    modes = json.loads(done.stdout)["summary"]["modes"]
    clusters = pytest.approx([group.mean() for group in groups], rel=0.01)
    assert sum(sorted(mode["location"]["mu"]) == clusters for mode in modes[:12]) == 6
    assert sum(mode["weight"] for mode in modes[:12]) > 0.95


def exact_share_of_the_true_period():
    """On a grid of frequency and noise, with the three linear parameters integrated out."""
    day, magnitude = np.loadtxt(EXAMPLES / "period" / "star.csv", delimiter=",", skiprows=2).T
    frequency, noise = np.linspace(0.05, 0.95, 4000), np.linspace(0.02, 0.6, 300)[:, None, None]
    phase = 2 * np.pi * frequency[:, None] * (day - day.mean())
    design = np.stack([np.ones_like(phase), 0.5 * np.sin(phase), 0.5 * np.cos(phase)], axis=-1)
    spread, axes = np.linalg.eigh(design @ design.mT)
    variance, residual = spread + noise**2, (magnitude - 12) @ axes
    log_density = -0.5 * (residual**2 / variance + np.log(variance)).sum(axis=-1)
    mass = np.exp(log_density - 0.5 * (noise[..., 0] / 0.3) ** 2).sum(axis=0)
    return mass[frequency < 0.5].sum() / mass.sum()


def test_curl_alone_finds_the_period_and_its_alias_with_their_weights(service):
    command = ["sh", EXAMPLES / "period" / "run.sh"]
    env = clean_environment() | {"RAHMC_URL": service.url}
    summary = json.loads(subprocess.check_output(command, env=env))
    assert summary["converged"]
    alias, true = sorted(summary["modes"][:2], key=lambda mode: -mode["location"]["frequency"])
    periods = [1 / mode["location"]["frequency"] for mode in (true, alias)]
    assert periods == pytest.approx([3.2, 1 / (1 - 1 / 3.2)], rel=0.02)
    share = exact_share_of_the_true_period()
    assert [true["weight"], alias["weight"]] == pytest.approx([share, 1 - share], abs=0.04)
