"""Stores hold packed states, so their classes and fields are part of the store's format."""

import dataclasses
import importlib
import json
from pathlib import Path

import numpy as np

from rahmc_core.chains.segment import BlockState
from rahmc_core.kernels.phase import Point
from rahmc_core.runtime import packing


def test_a_state_comes_back_bit_for_bit():
    point = Point(np.array([[0.1, -0.0]]), np.array([-np.inf]), np.array([[np.nan, 5e-324]]))
    state = BlockState(1, [point, None, 1 / 3], np.empty((0, 2), int), 2**60)
    packed = packing.pack(state)
    back = packing.unpack(packed)
    np.testing.assert_equal(dataclasses.astuple(back), dataclasses.astuple(state))
    assert packing.pack(back) == packed


def test_the_fields_are_those_of_the_stores_format():
    """A change here needs a new format version, and a migration of stored states."""
    stored = json.loads(Path(__file__).with_name("state_fields.json").read_text())
    importlib.import_module("rahmc_core.jobs.plan")
    classes = packing._CLASSES.items()
    assert {name: " ".join(cls.__annotations__) for name, cls in classes} == stored
