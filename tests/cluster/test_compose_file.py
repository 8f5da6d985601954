"""The promises that the deployment files make."""

import yaml

from tests.cluster.containers import COMPOSE_FILE

COMPOSE = yaml.safe_load(COMPOSE_FILE.read_text())


def test_only_the_api_can_be_reached_from_outside():
    assert COMPOSE["networks"]["ray"]["internal"]
    for name, service in COMPOSE["services"].items():
        assert ("ports" in service) == (service["networks"] != ["ray"]) == (name == "api")


def test_neither_token_has_a_default():
    for service in COMPOSE["services"].values():
        assert service["environment"]["RAY_AUTH_MODE"] == "token"
        assert service["environment"]["RAY_AUTH_TOKEN"].startswith("${RAY_AUTH_TOKEN:?")
    assert COMPOSE["services"]["api"]["environment"]["RAHMC_TOKEN"].startswith("${RAHMC_TOKEN:?")


def test_nothing_runs_as_root():
    lines = COMPOSE_FILE.with_name("Dockerfile").read_text().splitlines()
    assert [line for line in lines if line.startswith("USER")] == ["USER 1000"]
    assert not any("user" in service for service in COMPOSE["services"].values())
