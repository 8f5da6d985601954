"""Our own Stan programs, and CmdStan's builds of them. CMDSTAN names its folder."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np

PROGRAMS = sorted(Path(__file__).with_name("programs").glob("*.stan"))
DATA = {
    "N": 24,
    "t": np.linspace(0.5, 12, 24).tolist(),
    "y": np.random.default_rng(0).normal(np.repeat([-2, 2, -2], 8), 1).tolist(),
}
HOME = os.environ.get("CMDSTAN")


def build(program, folder):
    """Gives a function that runs it with some arguments, and reads its output as a table."""
    import pandas as pd

    binary, data, output = (folder / f"{program.stem}{end}" for end in ("", ".json", ".csv"))
    shutil.copy(program, folder)
    data.write_text(json.dumps(DATA))
    subprocess.run(["make", "-s", "-C", HOME, binary], check=True, capture_output=True)

    def run(*arguments):
        files = ["data", f"file={data}", "output", f"file={output}", "sig_figs=17"]
        subprocess.run([binary, *arguments, *files], check=True, capture_output=True)
        return pd.read_csv(output, comment="#")

    return run
