"""A plugin that misbehaves for as long as a file named after the trouble exists."""

import os
import time
from pathlib import Path


def density(x, prone):
    if prone:
        folder = Path(os.environ["TROUBLE_DIR"])
        if (folder / "crash").exists():
            os._exit(1)
        if (folder / "raise").exists():
            raise RuntimeError("the dome is shut")
        while (folder / "hang").exists():
            (folder / f"{os.getpid()}.pid").touch()
            time.sleep(0.05)
    return -0.5 * x**2, -x
