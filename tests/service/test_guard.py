"""Who gets in, and the operator's limits."""

import httpx
import pytest

from rahmc_client import AuthenticationError, Client, from_jax
from tests.service.jobs import TARGET, faults, small
from tests.serving import start_service

TOKEN = "open-sesame"
LIMITS = {
    "max_body_bytes": 100_000,
    "max_queue_length": 2,
    "max_expression_length": 500,
    "max_expression_depth": 20,
    "max_dimension": 50,
    "max_array_elements": 1000,
    "max_steps": 100,
    "max_chains": 8,
    "max_iterations": 100_000,
    "max_stored_bytes": 1_000_000,
}


@pytest.fixture(scope="module")
def strict():
    env = {f"RAHMC_{name.upper()}": value for name, value in LIMITS.items()}
    with start_service("--no-exported", env=env | {"RAHMC_TOKEN": TOKEN}) as running:
        yield running


@pytest.mark.parametrize(
    "credentials", ["", "Bearer", "Bearer wrong", f"Basic {TOKEN}", "Bearer é"]
)
def test_every_route_but_health_needs_the_token(strict, credentials):
    headers = {"Authorization": credentials.encode()} if credentials else {}
    with httpx.Client(base_url=strict.url, headers=headers, trust_env=False) as stranger:
        paths = stranger.get("/openapi.json").json()["paths"] | {"/metrics": ["get"]}
        assert stranger.get("/v1/health").status_code == 200
        del paths["/v1/health"]
        assert len(paths) >= 10
        for path, methods in paths.items():
            for method in methods:
                reply = stranger.request(method, path.replace("{id}", "0"))
                assert "token" in faults(reply, 401)["Authorization"]
                assert reply.headers["WWW-Authenticate"] == "Bearer"


def test_the_client_tells_a_wrong_token(strict):
    with Client(strict.url, token="wrong") as client, pytest.raises(AuthenticationError):
        client.jobs()


def test_the_token_lets_in_any_host_name_and_is_never_logged(strict):
    assert strict.http.get("/v1/jobs", headers={"Host": "rahmc.example"}).status_code == 200
    assert TOKEN not in strict.log.read_text()


@pytest.mark.parametrize(
    ("headers", "field"),
    [
        ({"Host": "rebound.example"}, "Host"),
        ({"Host": "127.0.0.1.rebound.example:8000"}, "Host"),
        ({"Host": "["}, "Host"),
        ({"Origin": "https://elsewhere.example"}, "Origin"),
        ({"Origin": "http://localhost:1"}, "Origin"),
        ({"Origin": "null"}, "Origin"),
        ({"Sec-Fetch-Site": "cross-site"}, "Origin"),
    ],
)
def test_without_a_token_other_sites_pages_are_refused(service, headers, field):
    assert field in faults(service.http.post("/v1/jobs", json=small(), headers=headers), 403)
    assert field in faults(service.http.get("/v1/jobs", headers=headers), 403)


@pytest.mark.parametrize("host", ["localhost:9000", "127.0.0.1", "[::1]:9000"])
def test_its_own_page_gets_in_even_through_a_tunnel(service, host):
    headers = {"Host": host, "Origin": f"http://{host}", "Sec-Fetch-Site": "same-origin"}
    reply = service.http.get("/v1/jobs", headers=headers)
    assert reply.status_code == 200
    assert "Access-Control-Allow-Origin" not in reply.headers


def test_a_large_body_is_refused_whether_or_not_it_says_its_length(strict):
    for content in (b" " * 100_001, iter([b" " * 60_000] * 2)):
        reply = strict.http.post("/v1/jobs", content=content)
        assert "max_body_bytes" in faults(reply, 413)[None]


def expression(log_density, size=3):
    target = {"kind": "expression", "parameters": {"x": {"shape": [size]}}}
    return small(target=target | {"log_density": log_density})


@pytest.mark.parametrize(
    ("limit", "job"),
    [
        ("max_expression_length", expression("sum(x)" + " " * 500 + "+ 1")),
        ("max_expression_depth", expression("sum(" + "sin(" * 30 + "x" + ")" * 31)),
        ("max_dimension", expression("sum(x)", size=51)),
        ("max_array_elements", expression("sum(x * x[:, None])", size=50)),
        ("max_steps", small(sampler=small()["sampler"] | {"steps": 101})),
        ("max_chains", small(chains=9)),
        ("max_iterations", small(warmup=100_001)),
        ("max_stored_bytes", small(draws=50_000)),
    ],
)
def test_a_job_past_a_limit_is_told_which(strict, limit, job):
    (message,) = faults(strict.http.post("/v1/jobs", json=job)).values()
    assert limit in message.lower()


def test_a_full_queue_refuses_until_there_is_room(strict):
    long_job = small(target=TARGET | {"parameters": {"mu": {}, "x": {"shape": [49]}}})
    long_job |= {"chains": 8, "warmup": 90_000, "draws": 1}
    long_job["sampler"] = long_job["sampler"] | {"steps": 100}
    first, second = strict.submit(long_job), strict.submit(long_job)
    reply = strict.http.post("/v1/jobs", json=long_job)
    assert "max_queue_length" in faults(reply, 429)[None]
    assert reply.headers["Retry-After"]
    strict.json("POST", f"/jobs/{first}/cancel")
    for job_id in (strict.submit(long_job), second):
        strict.json("POST", f"/jobs/{job_id}/cancel")


def test_the_operator_can_turn_exported_targets_off(strict):
    target = from_jax(lambda position: -(position["x"] ** 2), {"x": 0.0})
    for path, body in [("jobs", {}), ("targets/evaluate", {"point": {"x": 0}})]:
        reply = strict.http.post(f"/v1/{path}", json=body | {"target": target})
        assert "RAHMC_ALLOW_EXPORTED" in faults(reply)["target.kind"]
