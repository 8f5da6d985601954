import io
import json
import re
from pathlib import Path

import pandas as pd
import pytest

from rahmc_client.plots.figure import COLOURS
from tests.client.jobs import CRAWLING, ENDLESS, IMPOSSIBLE, NORMAL, QUICK, TWO_MODES


@pytest.fixture(autouse=True)
def url(service, monkeypatch):
    monkeypatch.setenv("RAHMC_URL", service.url)
    return service.url


def test_every_command_on_one_job(rahmc):
    submitted = rahmc("submit", QUICK, "--seed", 7, "--wait")
    job = submitted.out.strip()
    assert (submitted.code, submitted.err.splitlines()[-1]) == (0, "succeeded: 100%")
    assert re.search(rf"{job} +succeeded +100% +yes .* job$", rahmc("jobs").out, re.MULTILINE)
    assert rahmc("jobs", "--limit", 1, "--json").json[0]["id"] == job
    assert re.search(r"seed 7.*1 +50/50 +1000/1000", rahmc("status", job).out, re.DOTALL)

    summary = rahmc("summary", job)
    assert (summary.code, summary.out.splitlines()[-1]) == (0, "Converged: 2 chains of 1000 draws.")
    mean = rahmc("summary", job, "--json").json["variables"]["mu"]["mean"][1]
    assert float(re.search(r"mu\[1\] +(\S+)", summary.out)[1]) == pytest.approx(mean, abs=0.01)

    assert rahmc("extend", job, 10, "--wait", "--json").json["kept_draws"] == 1010
    rahmc("download", job, "-o", "d.csv", "--var", "total", "--chain", 1, "--start", 1008)
    assert pd.read_csv("d.csv")[["chain", "draw"]].to_numpy().tolist() == [[1, 1008], [1, 1009]]
    assert [rahmc("download", job).out.strip() for _ in "12"] == [f"{job}.nc", f"{job}-2.nc"]

    assert rahmc("delete", job, "--json").json == {"id": job, "deleted": True}
    gone = rahmc("status", job)
    assert gone.code == 2
    assert job in gone.err


def test_exit_codes_tell_failed_from_unconverged(rahmc, url):
    failed = rahmc("run", IMPOSSIBLE, "--url", url)
    assert (failed.code, failed.out) == (1, "")
    assert "finite" in failed.err
    assert not Path("job.nc").exists()

    crawled = rahmc("run", CRAWLING, "--url", url)
    assert crawled.code == 3
    assert re.search(r"^Not converged.*\n- \w", crawled.out, re.MULTILINE)
    assert Path("job.nc").exists()
    assert rahmc("submit", CRAWLING, "--wait").code == 3


def test_a_cancelled_job_counts_as_failed(rahmc):
    job = rahmc("submit", ENDLESS, "--json").json["id"]
    assert rahmc("status", job).code == 0
    assert rahmc("cancel", job)[:2] == (0, f"{job} cancelled\n")
    assert rahmc("status", job).code == 1


def test_run_prints_the_modes_and_saves_a_picture(rahmc, url):
    done = rahmc("run", TWO_MODES, "--url", url, "--plot", "result.svg", "--plot-var", "x")
    assert done.code == 0
    rows = re.findall(r"^ +\d+ +(0\.\d+) +0\.\d+ .* x=(\S+)$", done.out, re.MULTILINE)
    assert [float(weight) for weight, _ in rows] == pytest.approx([0.75, 0.25], abs=0.05)
    assert [float(place) for _, place in rows] == pytest.approx([10, -10], abs=0.1)
    assert all(colour in Path("result.svg").read_text() for colour in COLOURS[:2])


def test_a_job_from_standard_input_takes_data_from_a_spreadsheet(rahmc, url, monkeypatch):
    job = QUICK | {"target": NORMAL | {"data": {}}}
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(json.dumps(job).encode())))
    Path("y.csv").write_text("Results\n\nsite; Y \nA;10,5\nB;-20,5\n", "utf-16")
    done = rahmc("run", "-", "--data", "y.csv", "--url", url, "--json", "-o", "out.npz").json
    assert done["summary"]["variables"]["mu"]["mean"] == pytest.approx([10.5, -20.5], abs=0.2)
    assert done["draws_file"] == "out.npz"


def test_a_python_file_can_build_the_job(rahmc, url):
    Path("mine.py").write_text(
        "import pandas as pd\n"
        "print('noise')\n"
        f"job = {QUICK}\n"
        "job['target']['data'] = pd.DataFrame({'y': [5.0, 6.0], 'site': ['a', 'b']})\n"
    )
    done = rahmc("run", "mine.py", "--url", url, "--json").json
    assert done["summary"]["variables"]["mu"]["mean"] == pytest.approx([5, 6], abs=0.2)
    assert done["draws_file"] == "mine.nc"


def test_a_refused_job_is_the_users_mistake(rahmc):
    refused = rahmc("submit", QUICK | {"chians": 2})
    assert (refused.code, refused.out) == (2, "")
    assert refused.err.startswith("error: chians: ")


def test_a_jobs_name_cannot_drive_the_terminal(rahmc):
    job = rahmc("submit", QUICK | {"name": "[red]\x1b[2J", "draws": 1}).out.strip()
    for shown in (rahmc("jobs").out, rahmc("status", job).out):
        assert r"[red]\x1b[2J" in shown
        assert "\x1b" not in shown


def test_targets_and_their_options_are_listed(rahmc):
    assert re.search(r"^funnel +\w", rahmc("targets").out, re.MULTILINE)
    assert re.search(r"^dim +\w", rahmc("targets", "bimodal").out, re.MULTILINE)
    assert rahmc("targets", "bimodal", "--json").json["name"] == "bimodal"
    assert rahmc("targets", "trimodal").code == 2
