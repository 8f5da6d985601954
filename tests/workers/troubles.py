"""A plugin that misbehaves as its data say. Workers import it from the working directory."""

import os
import time
from pathlib import Path

FINE, RAISE, CRASH, HANG = range(4)


def density(x, trouble):
    if trouble == RAISE:
        raise ValueError("the telescope is closed")
    if trouble == CRASH:
        os._exit(1)
    if trouble == HANG:
        Path(os.environ["TROUBLE_DIR"], str(os.getpid())).touch()
        time.sleep(3600)
    return -0.5 * x**2, -x
