"""Each of these is refused before Ray starts."""

import socket
import sqlite3
import subprocess

import httpx
import pytest

from rahmc_service.errors import StartupError
from rahmc_service.settings import load_settings
from tests.serving import PATIENCE, clean_environment, serve_command


def complaint(data_dir, *flags):
    command = serve_command("--data-dir", data_dir, "--port", 0, *flags)
    ended = subprocess.run(
        command, env=clean_environment(), capture_output=True, text=True, timeout=PATIENCE
    )
    assert ended.returncode != 0
    assert "Traceback" not in ended.stderr
    return " ".join(ended.stderr.split())


def test_another_address_needs_a_token(tmp_path):
    assert "set RAHMC_TOKEN" in complaint(tmp_path, "--host", "0.0.0.0")


def test_the_default_address_is_loopback(service):
    assert httpx.URL(service.url).host == "127.0.0.1"


def test_a_second_service_on_a_data_directory_is_refused(service):
    assert "in use by another rahmc service" in complaint(service.data_dir)
    assert service.json("GET", "/health")["status"] == "ok"


def test_a_store_of_a_newer_format_is_refused_and_left_alone(tmp_path):
    database = sqlite3.connect(tmp_path / "jobs.sqlite")
    database.execute("PRAGMA user_version = 99")
    database.close()
    before = (tmp_path / "jobs.sqlite").read_bytes()
    assert "upgrade rahmc" in complaint(tmp_path)
    assert (tmp_path / "jobs.sqlite").read_bytes() == before


def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"cannot listen on 127.0.0.1:{port}" in complaint(tmp_path, "--port", port)


def test_a_bad_setting_is_named(monkeypatch):
    monkeypatch.setenv("RAHMC_MAX_STEPS", "many")
    with pytest.raises(StartupError, match="RAHMC_MAX_STEPS"):
        load_settings()
