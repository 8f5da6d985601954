"""The process that holds the connection to Ray. It relays bytes, and loads no JAX.

It runs in its scratch directory, and takes Ray down with it as soon as the pool's end of the
channel closes, however that comes about.
"""

import os
import queue
import socket
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

import rahmc_platform
from rahmc_workers import launcher
from rahmc_workers.actor import Actor
from rahmc_workers.channel import Channel
from rahmc_workers.cleanup import remove_ray
from rahmc_workers.errors import WorkerCrashed
from rahmc_workers.messages import Capacity, Setup
from rahmc_workers.options import PoolOptions


class Driver:
    """A method that has to wait returns a future, so that it holds up no other."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._actors: dict[int, Any] = {}
        self._jobs: dict[str, Any] = {}
        self._slow_lane = ThreadPoolExecutor(1)

    def connect(self, address: str | None, workers: int | None) -> None:
        launcher.connect(PoolOptions(workers, address), self._scratch)
        traits: dict[str, Any] = {"num_cpus": 1, "enable_task_events": False}
        # Embedded workers inherit the environment, and so can be those that Ray has prestarted.
        if address:
            traits["runtime_env"] = {"env_vars": launcher.WORKER_ENVIRONMENT}
        self._actor_class: Any = ray.remote(**traits)(Actor)
        self._answer: Any = ray.remote(num_cpus=0, max_retries=0, max_calls=1)(_answer)

    def survey(self) -> Future[Capacity]:
        return self._slow_lane.submit(_survey)

    def spawn(self, actor: int) -> Future[Any]:
        """Ends once the actor has a CPU. Until then the autoscaler counts it as demand."""
        self._actors[actor] = self._actor_class.remote()
        return self.ping(actor)

    def warm_up(self, actor: int, setup: Setup) -> Future[Any]:
        return self._actors[actor].warm_up.remote(setup).future()

    def call(self, actor: int, method: str, arguments: bytes, job_id: str | None) -> Future[Any]:
        # Inside a list the reference stays one, and only an actor that lacks the job fetches it.
        job = [self._jobs.get(job_id or "")]
        return self._actors[actor].call.remote(method, arguments, job).future()

    def ping(self, actor: int) -> Future[Any]:
        return self._actors[actor].ping.remote().future()

    def kill(self, actor: int) -> None:
        if handle := self._actors.pop(actor, None):
            self._slow_lane.submit(ray.kill, handle)

    def probe(self, node: str) -> Future[Any]:
        """Succeeds only if the node can still run something."""
        there = NodeAffinitySchedulingStrategy(node, soft=False)
        return self._answer.options(scheduling_strategy=there).remote().future()

    def put(self, job_id: str, job: bytes) -> None:
        self._jobs[job_id] = ray.put(job)

    def drop(self, job_id: str) -> None:
        self._jobs.pop(job_id, None)


def _survey() -> Capacity:
    alive = (node for node in ray.nodes() if node["Alive"])
    cpus = {node["NodeID"]: int(node["Resources"].get("CPU", 0)) for node in alive}
    if ray.get_runtime_context().get_node_id() not in cpus:
        raise ConnectionError("the cluster has given up this machine's node")
    return Capacity(cpus, free_cpus=int(ray.available_resources().get("CPU", 0)))


def _answer() -> None:
    """The probe's task: that it returns is all that is asked."""


def _reply(channel: Channel, number: int, outcome: Future[Any]) -> None:
    if error := outcome.exception():
        # As text, because unpickling Ray's own errors would import Ray into the service.
        channel.send((number, None, WorkerCrashed(f"{type(error).__name__}: {error}")))
    else:
        channel.send((number, outcome.result(), None))


def _obey(driver: Driver, channel: Channel, order: tuple[int | None, str, tuple[Any, ...]]) -> None:
    number, method, arguments = order
    outcome = Future[Any]()
    try:
        result = getattr(driver, method)(*arguments)
    except Exception as error:
        outcome.set_exception(error)
    else:
        if isinstance(result, Future):
            outcome = result
        else:
            outcome.set_result(result)
    if number is not None:
        outcome.add_done_callback(partial(_reply, channel, number))


def main() -> None:
    scratch = Path.cwd()

    def leave() -> None:
        remove_ray(os.getpid(), scratch)
        rahmc_platform.kill_group(0)

    orders: queue.SimpleQueue[Any] = queue.SimpleQueue()
    end = socket.socket(fileno=int(sys.argv[1]))
    end.set_inheritable(False)
    channel, driver = Channel(end, orders.put, leave), Driver(scratch)
    while True:
        _obey(driver, channel, orders.get())


if __name__ == "__main__":
    main()
