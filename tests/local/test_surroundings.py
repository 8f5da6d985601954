"""`rahmc.sample` under MPI, in a notebook, on other systems, and when its script is killed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.local.jobs import have_ended, start_script, wait_until

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]

# Every process that starts loses what Windows lacks, once the libraries that know better are in.
WITHOUT_POSIX = """
import os, signal, socket, subprocess, sys
import loky, psutil, filelock, asyncio, multiprocessing.connection

for name in "fork killpg setsid getsid getuid O_DIRECTORY statvfs".split():
    delattr(os, name)
del signal.SIGKILL, signal.SIGHUP
sys.modules["resource"] = None
start = subprocess.Popen.__init__

def start_plainly(self, *arguments, **options):
    assert not {"pass_fds", "start_new_session", "preexec_fn"} & set(options)
    start(self, *arguments, **options)

subprocess.Popen.__init__ = start_plainly
socket.setdefaulttimeout(0.001)
print("noise at start-up")
"""
HOLDS_THE_LOCK = """
import ctypes, os, sys, rahmc
from tests.local.jobs import as_target

script, sign = os.getpid(), sys.argv[1]

def log_likelihood(x):
    if os.getpid() != script:
        open(sign, "w").close()
        ctypes.PyDLL(None).sleep(1000)
    return x[0]

rahmc.sample(as_target(log_likelihood))
"""
PORTABLE = """
import sys, rahmc
from rahmc_service.cli import main
from tests.local.jobs import as_target, own_processes

result = rahmc.sample(as_target(), seed=1, checkpoint=sys.argv[1], progress=False)
assert result.attrs["converged"] and not own_processes()
main(["serve"])
"""


def without_posix(folder):
    (folder / "sitecustomize.py").write_text(WITHOUT_POSIX)
    return {"PYTHONPATH": f"{ROOT}{os.pathsep}{folder}"}


def test_sampling_needs_nothing_that_windows_lacks_and_the_service_says_what_to_use(tmp_path):
    options = {"env": without_posix(tmp_path), "stderr": subprocess.PIPE, "text": True}
    with start_script(PORTABLE, tmp_path / "fit", cwd=tmp_path, **options) as script:
        assert "On Windows, call `rahmc.sample`" in " ".join(script.stderr.read().split())


@pytest.mark.parametrize("posix", [True, False])
def test_a_killed_script_leaves_nothing_though_its_likelihood_holds_the_lock(posix, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    environment = {"TMPDIR": str(scratch)} | ({} if posix else without_posix(tmp_path))
    with start_script(HOLDS_THE_LOCK, tmp_path / "held", env=environment) as script:
        wait_until((tmp_path / "held").exists)
        family = psutil.Process(script.pid).children(recursive=True)
        mapped = [region.path for process in family for region in process.memory_maps()]
        script.kill()
    wait_until(lambda: have_ended(family))
    assert len(family) == 2 and not any("/sem." in path for path in mapped)
    assert not list(scratch.iterdir())


UNDER_MPI = """
from mpi4py import MPI

import rahmc
from tests.local.jobs import as_target, two_wells


def log_likelihood(x):
    with open(f"rank-{MPI.COMM_WORLD.rank}", "ab") as tally:
        tally.write(b".")
    return two_wells(x)


if __name__ == "__main__":
    from mpi4py.futures import MPIPoolExecutor

    with MPIPoolExecutor() as pool:
        result = rahmc.sample(as_target(log_likelihood), pool=pool, seed=1)
    assert result.posterior["x0"].equals(rahmc.sample(as_target(), seed=1).posterior["x0"])
"""


@pytest.mark.skipif(not shutil.which("mpirun"), reason="needs mpirun")
def test_a_pool_of_mpi_ranks_gives_the_same_draws(tmp_path):
    (tmp_path / "fit.py").write_text(UNDER_MPI)
    settings = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    # Open MPI stays on this machine, and its idle ranks leave the processors to the others.
    settings |= {"OMPI_MCA_btl": "self,vader", "OMPI_MCA_oob_tcp_if_include": "lo"}
    settings |= {"OMPI_MCA_rmaps_base_oversubscribe": "1", "OMPI_MCA_mpi_yield_when_idle": "1"}
    command = ["mpirun", "-n", "3", sys.executable, "-m", "mpi4py.futures", tmp_path / "fit.py"]
    environment = os.environ | settings | {"PYTHONPATH": str(ROOT)}
    subprocess.run(command, env=environment, cwd=tmp_path, check=True)
    calls = [(tmp_path / f"rank-{rank}").stat().st_size for rank in range(3)]
    assert calls[0] < 10 < min(calls[1:])


def test_a_notebook_shows_progress_in_place_with_no_widgets(tmp_path):
    from jupyter_client import KernelManager

    manager = KernelManager(transport="ipc", ip=str(tmp_path / "kernel"))
    manager.start_kernel(cwd=ROOT)
    kernel, outputs = manager.client(), []
    try:
        kernel.start_channels()
        kernel.wait_for_ready(120)
        code = "import sys; sys.modules['ipywidgets'] = None\nfrom tests.local.jobs import *\n"
        code += "result = rahmc.sample(as_target(), seed=1)"
        reply = kernel.execute_interactive(code, output_hook=outputs.append, timeout=300)
    finally:
        kernel.stop_channels()
        manager.shutdown_kernel(now=True)
    assert reply["content"]["status"] == "ok"
    shown = [own for own in outputs if own["msg_type"].endswith("display_data")]
    assert [own["msg_type"] for own in shown].count("display_data") == 1
    lines = [own["content"]["data"]["text/plain"] for own in shown]
    assert any(" calls" in line for line in lines) and lines[-1] == "succeeded: 100%"
