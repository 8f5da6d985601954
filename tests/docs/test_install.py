"""rahmc as a user gets it: in an environment of its own, with only Stan's extra, far from here."""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.client.jobs import QUICK
from tests.serving import clean_environment

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]


def run(*command, cwd):
    environment = clean_environment() | {"XDG_CACHE_HOME": str(cwd)}
    for name in ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE"):
        environment.pop(name, None)
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def uv(*arguments):
    subprocess.run([sys.executable, "-m", "uv", "--quiet", *arguments], check=True)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    uv("build", "--python", sys.executable, "--out-dir", folder, ROOT)  # by way of the sdist
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def venv(tmp_path_factory):
    folder = tmp_path_factory.mktemp("venv")
    uv("venv", "--python", sys.executable, folder)
    return folder


ONE_CALL = """
import numpy as np, rahmc
targets = [
    rahmc.expression("normal_logpdf(x0, 3, 1)", {"x0": {}}),
    rahmc.from_likelihood(lambda x: -((x[0] - 3) ** 2) / 2, lambda u: 20 * u - 10, 1),
    rahmc.from_stan("parameters { real x0; } model { x0 ~ normal(3, 1); }"),
]
print([float(rahmc.sample(target, seed=1).posterior["x0"].mean()) for target in targets])
"""


def install_and_sample(venv, source, folder):
    python, pins = venv / "bin" / "python", ROOT / "constraints.txt"
    uv("pip", "install", "--python", python, "-c", pins, "--reinstall-package", "rahmc", source)
    where = run(python, "-c", "import rahmc_core; print(rahmc_core.__file__)", cwd=folder)
    assert Path(where).is_relative_to(venv)
    (folder / "job.json").write_text(json.dumps(QUICK))
    command = [venv / "bin" / "rahmc", "run", "job.json", "--workers", "1", "--plot", "job.png"]
    summary = json.loads(run(*command, "--json", cwd=folder))["summary"]
    assert summary["variables"]["mu"]["mean"] == pytest.approx([1, 3], abs=0.15)
    assert (folder / "job.nc").exists() and (folder / "job.png").exists()
    assert json.loads(run(python, "-c", ONE_CALL, cwd=folder)) == pytest.approx([3] * 3, abs=0.15)


def test_the_wheel_holds_the_packages_and_the_whole_page(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    packages = {name.partition("/")[0] for name in names if ".dist-info/" not in name}
    assert packages == {"rahmc"} | {
        f"rahmc_{part}" for part in ("core", "platform", "workers", "service", "client")
    }
    files = (ROOT / "service").glob("rahmc_service/web/[ps]*/**/*.*")
    assert names > {str(path.relative_to(ROOT / "service")) for path in files} != set()


def test_it_runs_from_a_wheel(venv, wheel, tmp_path):
    install_and_sample(venv, f"{wheel}[stan]", tmp_path)


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs a git checkout")
def test_it_runs_from_a_git_url(venv, tmp_path):
    install_and_sample(venv, f"rahmc[stan] @ git+{ROOT.as_uri()}", tmp_path)
