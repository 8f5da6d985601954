"""A graph, split into constants that NumPy computes once and steps that JAX traces."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from rahmc_core.runtime.model import Data
from rahmc_core.targets.expression.blocks import Blocks, in_blocks, summed
from rahmc_core.targets.expression.constants import compute
from rahmc_core.targets.expression.graph import Node, Source, ancestry
from rahmc_core.targets.expression.guards import at_risk, guarded
from rahmc_core.targets.expression.kernels import jax_kernel

# Constants of the text up to this size are compiled in, where XLA can simplify around them.
_INLINED = 64


class Program:
    """`key` covers the structure, and `data` holds every value that came from the job's data.

    Only the first output is meant to be differentiated.
    """

    def __init__(self, outputs: Sequence[Node]) -> None:
        # Nodes that do the same to the same arguments share a slot, and are computed once.
        signatures: dict[tuple[object, ...], int] = {}
        self._slots: dict[Node, int] = {}
        for node in ancestry(outputs):
            arguments = tuple(self._slots[arg] for arg in node.args)
            signature = (node.op, arguments, node.shape, node.boolean, *node.options.items())
            self._slots[node] = signatures.setdefault(signature, len(signatures))
        structure = repr((list(signatures), [self._slots[node] for node in outputs]))
        self.key = hashlib.sha256(structure.encode()).hexdigest()

        self._blocks: dict[int, tuple[Blocks, Program]] = {}
        for node in ancestry(outputs[:1]):
            if node.varies and (blocks := in_blocks(node)):
                self._blocks[self._slots[node]] = blocks, Program([blocks.terms])
        self._guarded = {self._slots[node] for node in at_risk(ancestry(outputs[:1]))}

        constants = [node for node in self._steps(outputs) if not node.varies]
        self.data: dict[str, np.ndarray] = {}
        self._inlined: dict[int, np.ndarray] = {}
        for node, value in zip(constants, compute(constants), strict=True):
            if node.source is Source.TEXT and node.size <= _INLINED:
                self._inlined[self._slots[node]] = value
            else:
                self.data[f"#{self._slots[node]}"] = np.array(value, order="C")

    def _steps(self, outputs: Sequence[Node]) -> list[Node]:
        distinct: dict[int, Node] = {}
        for node in ancestry(outputs, stop=lambda node: not node.varies):
            distinct.setdefault(self._slots[node], node)
        return list(distinct.values())

    def run(
        self, outputs: Sequence[Node], parameters: Mapping[str, jax.Array], data: Data
    ) -> list[jax.Array]:
        """Traces only what these outputs need. JAX drops the steps that blocks stand in for."""
        values: dict[int, jax.Array] = {}
        for node in self._steps(outputs):
            slot = self._slots[node]
            if node.op == "parameter":
                values[slot] = jnp.asarray(parameters[node.options["name"]])
            elif slot in self._blocks:
                values[slot] = _summed(*self._blocks[slot], lambda own: values[self._slots[own]])
            elif node.varies:
                arguments = [values[self._slots[arg]] for arg in node.args]
                kernel = partial(jax_kernel(node.op), **node.options)
                guard = slot in self._guarded
                values[slot] = guarded(node, kernel, arguments) if guard else kernel(*arguments)
            elif slot in self._inlined:
                values[slot] = jnp.asarray(self._inlined[slot])
            else:
                values[slot] = jnp.asarray(data[f"#{slot}"])
        return [values[self._slots[node]] for node in outputs]


def _summed(blocks: Blocks, program: Program, value_of: Callable[[Node], jax.Array]) -> jax.Array:
    def terms_of(inputs: list[jax.Array]) -> jax.Array:
        return program.run([blocks.terms], {str(at): own for at, own in enumerate(inputs)}, {})[0]

    return summed(terms_of, blocks, [value_of(node) for node in blocks.inputs])
