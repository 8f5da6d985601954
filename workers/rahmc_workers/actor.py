"""The Ray actor. The driver imports this, so JAX is loaded only once it runs."""

import gc
import os
import pickle
import sys
from typing import Any

import ray

from rahmc_workers.messages import Greeting, Setup


class Actor:
    def warm_up(self, setup: Setup) -> Greeting:
        from rahmc_workers.environment import describe_environment
        from rahmc_workers.runner import Runner

        limits, plugins = pickle.loads(setup.rules)
        self._runner = Runner(limits, plugins, setup.cache_dir)
        # Last, so that no file of the operator's can stand in for one of our imports.
        if setup.operator and plugins:
            os.environ["HOME"] = str(setup.operator.home)
            os.chdir(setup.operator.directory)
            sys.path.insert(0, str(setup.operator.directory))
        # Or each full collection walks all of JAX, in the middle of some segment.
        gc.freeze()
        return Greeting(ray.get_runtime_context().get_node_id(), describe_environment())

    def call(self, method: str, arguments: bytes, job: list[Any]) -> bytes:
        reply = self._runner.run(method, pickle.loads(arguments), lambda: ray.get(job[0]))
        return pickle.dumps(reply, protocol=pickle.HIGHEST_PROTOCOL)

    def ping(self) -> None:
        """Answers once the actor runs, and fails if it has died."""
