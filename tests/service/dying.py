"""Goes before a service's command, to `kill -9` it half way through storing a segment."""

import os
import signal
import sys

from rahmc_service.cli import main
from rahmc_service.store import DrawArray

LAST_WHOLE_DRAW = 10

whole_write = DrawArray.write


def torn_write(array, first_chain, stop, draws):
    if stop <= LAST_WHOLE_DRAW:
        return whole_write(array, first_chain, stop, draws)
    whole_write(array, first_chain, stop, {name: 1 + 0 * each for name, each in draws.items()})
    os.kill(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    DrawArray.write = torn_write
    main(sys.argv[sys.argv.index("serve") :])
