import numpy as np

from tests.service.jobs import endless, small


def ending(service, job):
    job_id = service.run(job)
    status, summary = service.status(job_id), service.summary(job_id)
    assert status["stopped_by"] == summary["stopped_by"]
    assert status["draws"] == status["kept_draws"] == summary["draws"]
    return status, summary


def test_sampling_goes_on_until_the_goals_are_met(service):
    status, summary = ending(service, small(draws=50, stop={"ess": 1500}))
    assert status["stopped_by"] == "goals_met"
    assert np.min(summary["variables"]["x"]["ess_bulk"]) >= 1500
    plain = service.run(small(draws=status["draws"]))
    np.testing.assert_equal(service.draws(status["id"]), service.draws(plain))
    assert service.status(plain)["stopped_by"] is None


def test_max_draws_ends_it_and_an_extension_then_adds_exactly_its_draws(service):
    status, _ = ending(service, small(draws=50, stop={"ess": 1e6, "max_draws": 120}))
    assert (status["stopped_by"], status["draws"]) == ("max_draws", 120)
    service.json("POST", f"/jobs/{status['id']}/extend", {"draws": 30})
    status = service.wait(status["id"])
    assert (status["stopped_by"], status["kept_draws"]) == (None, 150)


def test_max_seconds_ends_it_before_its_draws(service):
    status, _ = ending(service, endless(stop={"max_seconds": 1}))
    assert status["stopped_by"] == "max_seconds"
    assert service.draws(status["id"])["mu"].shape == (4, status["draws"])


def test_max_seconds_can_end_it_in_warm_up(service):
    status, _ = ending(service, small(warmup=900_000_000, stop={"max_seconds": 0.2}))
    assert (status["stopped_by"], status["draws"], status["converged"]) == ("max_seconds", 0, False)


def test_max_calls_ends_it_in_any_stage(service):
    whole = service.status(service.run(small()))["calls"]
    for most in (50, whole - 1):
        status, summary = ending(service, small(stop={"max_calls": most}))
        assert (status["stopped_by"], status["converged"]) == ("max_calls", summary["converged"])
        assert status["calls"] == sum(summary["gradients"].values()) <= most
