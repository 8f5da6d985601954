"""A process that calls what it is sent, one function at a time, and sends back each result."""

import queue
from typing import Any

from rahmc.channel import end_own_group, to_parent


def main() -> None:
    orders: queue.SimpleQueue[Any] = queue.SimpleQueue()
    parent = to_parent(lambda order: orders.put(order) if order else end_own_group())
    while True:
        function, *arguments = orders.get()
        parent.send(function(*arguments))


if __name__ == "__main__":
    main()
