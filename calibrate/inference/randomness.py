"""Gives each part of a run a random stream of its own, so that no result depends on order or on workers."""

import zlib

import numpy as np


def stream(seed: int, *names: str) -> np.random.SeedSequence:
    return np.random.SeedSequence([seed, *(zlib.crc32(name.encode()) for name in names)])
