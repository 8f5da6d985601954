"""Random numbers keyed by what they are for, so that no draw depends on how work was cut."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    START = 0
    WARMUP = 1
    SAMPLING = 2
    SCOUTING = 3
    ATLAS = 4
    TUNING = 5
    EXPLORING = 6
    EVIDENCE = 8
    EVIDENCE_WARMUP = 9
    SCANS = 10
    COPIES = 11
    BATCHES = 20


def generator(seed: int, stream: Stream, *place: int) -> np.random.Generator:
    sequence = np.random.SeedSequence(seed, spawn_key=(int(stream), *place))
    return np.random.Generator(np.random.PCG64(sequence))
