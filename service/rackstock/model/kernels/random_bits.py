"""The random generator of the kernels: SplitMix64 (Steele, Lea and Flood, 2014).

A word is one 64-bit output. The n-th word depends only on the seed and n, so many words can be
computed in parallel.
"""

import hashlib

import numpy as np
from numpy.typing import NDArray

from rackstock.model.compiled import in_place, subroutine
from rackstock.model.kernels.vectors import Lanes, Vector, load, repeat

Words = NDArray[np.uint64]

GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_FIRST_FACTOR, _SECOND_FACTOR = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)

EIGHT_WORDS = Lanes("uint64", 8)
_NEXT_EIGHT = np.arange(1, 9, dtype=np.uint64) * GOLDEN_GAMMA
_EIGHT_STEPS = _NEXT_EIGHT[-1]


def new_stream(*seeds: int) -> Words:
    """Return a generator state, as an array of one word, by hashing the seeds.

    Any difference in the seeds gives an unrelated stream.
    """
    text = " ".join(str(int(seed)) for seed in seeds)
    digest = hashlib.blake2b(text.encode(), digest_size=8).digest()
    return np.array([int.from_bytes(digest, "little")], np.uint64)


@in_place
def fill(stream: Words, words: Words, count: int) -> None:
    """Write the stream's next `count` words at the start of `words`, and advance the stream."""
    state = stream[0]
    for index in range(count):
        state += GOLDEN_GAMMA
        words[index] = mix_state(state)
    stream[0] = state


@subroutine
def draw(stream: Words, below: int) -> int:
    """Draw a uniform integer from 0 to `below` - 1. `below` must be less than 2 ** 32."""
    stream[0] += GOLDEN_GAMMA
    top = mix_state(stream[0]) >> np.uint64(32)
    return np.int64((top * np.uint64(below)) >> np.uint64(32))  # type: ignore[return-value]


@subroutine
def skip(state: np.uint64, count: int) -> np.uint64:
    """Return the state `count` words after `state`."""
    return state + np.uint64(count) * GOLDEN_GAMMA


@subroutine
def eight_states(state: np.uint64) -> Vector:
    """Return the eight states that follow `state`, as a vector."""
    return repeat(EIGHT_WORDS, state) + load(EIGHT_WORDS, _NEXT_EIGHT, 0)


@subroutine
def eight_words(states: Vector) -> tuple[Vector, Vector]:
    """Return the output words of eight consecutive states, and the next eight states."""
    words = (states ^ (states >> repeat(EIGHT_WORDS, 30))) * repeat(EIGHT_WORDS, _FIRST_FACTOR)
    words = (words ^ (words >> repeat(EIGHT_WORDS, 27))) * repeat(EIGHT_WORDS, _SECOND_FACTOR)
    return words ^ (words >> repeat(EIGHT_WORDS, 31)), states + repeat(EIGHT_WORDS, _EIGHT_STEPS)


@subroutine
def mix_state(state: np.uint64) -> np.uint64:
    """Return the output word for a state."""
    word = (state ^ (state >> np.uint64(30))) * _FIRST_FACTOR
    word = (word ^ (word >> np.uint64(27))) * _SECOND_FACTOR
    return word ^ (word >> np.uint64(31))
