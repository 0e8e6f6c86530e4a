"""Random bits for the kernels: SplitMix64 (Steele, Lea and Flood, 2014).

Its n-th word is a function of n alone, so a whole array of words is filled with vector code.
"""

import hashlib

import numpy as np
from numpy.typing import NDArray

from rackstock.model.compiled import compiled, subroutine

Words = NDArray[np.uint64]

GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)


def new_stream(*seeds: int) -> Words:
    """The generator's state, one word. Any difference in the seeds gives an unrelated stream."""
    text = " ".join(str(int(seed)) for seed in seeds)
    digest = hashlib.blake2b(text.encode(), digest_size=8).digest()
    return np.array([int.from_bytes(digest, "little")], np.uint64)


@compiled
def fill(stream: Words, words: Words, count: int) -> None:
    """Write the stream's next `count` words at the start of `words`."""
    state = stream[0]
    for index in range(count):
        state += GOLDEN_GAMMA
        words[index] = _mix(state)
    stream[0] = state


@subroutine
def draw(stream: Words, below: int) -> int:
    """The stream's next whole number from 0 up to, but not including, `below` (under 2 ** 32)."""
    stream[0] += GOLDEN_GAMMA
    top = _mix(stream[0]) >> np.uint64(32)
    return np.int64((top * np.uint64(below)) >> np.uint64(32))  # type: ignore[return-value]


@subroutine
def _mix(state: np.uint64) -> np.uint64:
    word = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))
