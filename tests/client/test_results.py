import io
import warnings

import arviz
import numpy as np
import pytest
import xarray as xr
from rich.console import Console

from rahmc_client import ConvergenceWarning
from tests.client.jobs import CRAWLING, QUICK, TWO_MODES


def test_draws_come_in_the_installed_arvizs_own_container(client, capsys):
    with warnings.catch_warnings(action="error", category=ConvergenceWarning):
        result = client.sample(QUICK)
    old = arviz.__version__.startswith("0.")
    assert isinstance(result, arviz.InferenceData if old else xr.DataTree)
    assert result.posterior["mu"].dims == ("chain", "draw", "mu_dim_0")
    assert result.sample_stats["diverging"].dtype == bool
    assert (result.posterior.attrs["converged"], result.posterior.attrs["seed"]) == (1, 1)
    means = arviz.summary(result, kind="stats")["mean"].astype(float)
    assert dict(means) == pytest.approx({"mu[0]": 1, "mu[1]": 3, "total": 4}, abs=0.2)
    printed = capsys.readouterr()
    assert (printed.out, printed.err.splitlines()[-1]) == ("", "succeeded: 100%")


def test_modes_and_their_weights_come_with_the_draws(client, tmp_path):
    result = client.sample(TWO_MODES, progress=False)
    modes = result.modes
    assert modes["location_x"].values == pytest.approx([10, -10], abs=0.1)
    assert modes["weight"].values == pytest.approx([0.75, 0.25], abs=0.05)
    in_heaviest = result.sample_stats["mode"].values == modes["mode"].values[0]
    assert modes["occupancy"].values[0] == pytest.approx(in_heaviest.mean(axis=1))

    result.to_netcdf(tmp_path / "result.nc")
    again = arviz.from_netcdf(tmp_path / "result.nc")
    np.testing.assert_array_equal(again.modes["weight"], modes["weight"])


def test_an_unconverged_result_warns_at_the_users_line_with_the_advice(client):
    job = client.submit(CRAWLING)
    with pytest.warns(ConvergenceWarning, match="has not converged") as caught:
        result = job.result()
    [warning] = [each for each in caught if each.category is ConvergenceWarning]
    assert warning.filename == __file__
    assert job.summary()["warnings"][0]["message"] in str(warning.message)
    assert result.posterior.attrs["converged"] == 0


def test_a_terminal_gets_a_bar_for_each_chain(client, monkeypatch):
    screen = io.StringIO()
    terminal = Console(file=screen, force_terminal=True, force_interactive=True, _environ={})
    monkeypatch.setattr("rahmc_client.progress.Console", lambda **_: terminal)
    client.submit(QUICK).wait(progress=True)
    assert all(text in screen.getvalue() for text in ("chain 0", "chain 1", "100%", "\u2501"))
