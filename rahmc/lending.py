"""Calls back to a likelihood that cannot be copied to another process. They run one at a time."""

import contextlib
import tempfile
import threading
from collections.abc import Iterator
from functools import cached_property
from multiprocessing.connection import Client, Connection, Listener
from typing import Any

import numpy as np

from rahmc_client.likelihood import Likelihood, LikelihoodError


class Borrowed:
    def __init__(self, address: str, likelihood: Likelihood) -> None:
        self._address, self.names = address, likelihood.names
        self.extras, self.grain = likelihood.extras, likelihood.grain

    def transformed(self, logits: np.ndarray) -> np.ndarray:
        return self._call("transformed", logits)

    def evaluate(self, logits: np.ndarray) -> np.ndarray:
        return self._call("evaluate", logits)

    @cached_property
    def _owner(self) -> Any:
        return Client(self._address)

    def _call(self, method: str, logits: np.ndarray) -> np.ndarray:
        self._owner.send((method, logits))
        if isinstance(answer := self._owner.recv(), LikelihoodError):
            raise answer
        return answer


@contextlib.contextmanager
def lent(likelihood: Likelihood) -> Iterator[Borrowed]:
    turn, closing = threading.Lock(), threading.Event()

    def answer(borrower: Connection) -> None:
        with borrower, contextlib.suppress(EOFError, OSError):
            while True:
                method, logits = borrower.recv()
                try:
                    with turn:
                        found = getattr(likelihood, method)(logits)
                except LikelihoodError as error:
                    found = error
                borrower.send(found)

    def admit() -> None:
        with contextlib.suppress(OSError):
            while not closing.is_set():
                threading.Thread(target=answer, args=[listener.accept()], daemon=True).start()

    # Only this user can enter the folder.
    with tempfile.TemporaryDirectory() as folder, Listener(f"{folder}/s") as listener:
        threading.Thread(target=admit, daemon=True).start()
        try:
            yield Borrowed(listener.address, likelihood)
        finally:
            closing.set()
            Client(listener.address).close()  # which ends the wait for another
