"""Mistakes that are caught before any service is started or asked."""

import socket
from pathlib import Path

import pytest

FILES = {
    "job.yaml": "kind: expression\nparameters: {mu: {}}\nlog_density: sum(y * mu)",
    "broken.json": '{"target": }',
    "aimless.toml": "draws = 10",
    "gap.csv": "x,y\n1,2\n3,\n",
    "taken.nc": "",
    "syntax.py": "\ndef f(:",
    "raises.py": "\n\n1 / 0",
    "empty.py": "",
    "two.py": "parameters = {}\ndef f(): ...\ndef g(): ...",
    "numpy_model.py": "parameters = {'mu': {}}\ndef log_density(mu, y): ...",
}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run absent.json", "absent.json: No such file"),
        ("run .", "Is a directory"),
        ("run broken.json", "broken.json: is not valid JSON at line 1, column 12"),
        ("run aimless.toml", "has no `target`"),
        ("run job.yaml --data gap.csv", "gap.csv: column 'y', row 3: the value is missing"),
        ("run job.yaml --data absent.csv", "absent.csv: No such file"),
        ("run job.yaml -o taken.nc", "--force"),
        ("run job.yaml -o draws.xlsx", "must end in one of .nc"),
        ("run job.yaml -o absent/draws.nc", "cannot write in"),
        ("run job.yaml --plot picture.gif", "must end in one of .png"),
        ("run job.yaml --draws many", "Invalid value for '--draws'"),
        ("run syntax.py", "syntax.py, line 2"),
        ("run raises.py", "raises.py, line 3: ZeroDivisionError"),
        ("run empty.py", "defines nothing to sample"),
        ("run two.py", "choose one, as in two.py:f"),
        ("run two.py:h", "defines no `h`"),
        ("run numpy_model.py", "takes `y`, which is not in"),
        ("submit two.py:f", "rahmc serve --plugin f="),
        ("serve --plugin model.py", "NAME=MODULE:FUNCTION"),
        ("serve --plugin a=m:f --plugin a=m:g", "names 'a' twice"),
        ("serve --port 99999", "port"),
        ("jobs --url ftp://localhost", "is not an address"),
    ],
)
def test_a_mistake_gets_a_message_and_exit_code_2(rahmc, command, message):
    for name, text in FILES.items():
        Path(name).write_text(text)
    outcome = rahmc(*command.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


def test_an_unreachable_service_gets_exit_code_4(rahmc, monkeypatch):
    monkeypatch.setattr("rahmc_client.connection._FIRST_CONTACT_SECONDS", 0)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        outcome = rahmc("jobs", "--url", f"127.0.0.1:{closed.getsockname()[1]}")
    assert outcome.code == 4
    assert "start a service with `rahmc serve`" in outcome.err
