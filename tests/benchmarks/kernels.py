"""Both kernels on the paper's rack, through `solve`, in CPU time on one thread."""

import time

import numpy as np
from scipy.linalg import expm

from rackstock.model.policy.solve import solve
from tests.benchmarks.rows import Row
from tests.model.trials import paper_rates

CAPACITY, PATHS, ROUNDS = 100, 10_000, 7


def numpy_saa(capacity, pickups, dropoffs, paths, random):
    """The curve by NumPy, moving all paths and levels one event at a time.

    `pickups` and `dropoffs` are the expected attempts in each bin.
    """
    levels = np.tile(np.arange(capacity + 1, dtype=np.int16), (paths, 1))
    moved, lost = np.empty_like(levels), np.zeros_like(levels)
    for out, back in zip(pickups, dropoffs, strict=True):
        events = random.poisson(out + back, paths)
        for event in range(events.max()):
            steps = np.where(random.random(paths) < out / (out + back), -1, 1) * (event < events)
            np.add(levels, steps.astype(np.int16)[:, np.newaxis], out=moved)
            np.clip(moved, 0, capacity, out=levels)
            lost += moved != levels
    return lost.mean(axis=0)


def dense_curve(capacity, pickups, dropoffs):
    """The curve by one dense matrix exponential a bin; the last state counts the losses."""
    lost, below = np.append(np.zeros(capacity + 1), 1), np.arange(capacity)
    for out, back in zip(pickups[::-1], dropoffs[::-1], strict=True):
        generator = np.zeros((capacity + 2, capacity + 2))
        generator[below + 1, below], generator[below, below + 1] = out, back
        generator -= np.diag(generator.sum(axis=1))
        generator[0, -1], generator[capacity, -1] = out, back
        lost = expm(generator) @ lost
    return lost[:-1]


def _milliseconds(work, calls):
    # This thread's time alone, so that idle BLAS threads cannot inflate a baseline.
    start = time.thread_time()
    for _ in range(calls):
        work()
    return (time.thread_time() - start) / calls * 1000


def _row(work, baseline, ours, theirs, tolerance, floor, aim):
    """Check that both sides agree, then time them in turns and keep the best round of each."""
    np.testing.assert_allclose(ours().curve, theirs(), rtol=0, atol=tolerance)
    rounds = [(_milliseconds(ours, 50), _milliseconds(theirs, 1)) for _ in range(ROUNDS)]
    fast, slow = map(float, np.min(rounds, axis=0))
    target = f"at least {floor}, aim {aim:,}"
    return Row(work, baseline, fast, slow, "ms", slow / fast, target, slow / fast >= floor)


def measure() -> list[Row]:
    pickups, dropoffs = paper_rates().tolist()
    return [
        _row(
            "SAA, the paper's rack, 10,000 paths",
            "NumPy, all paths and levels an event at a time",
            lambda: solve(CAPACITY, pickups, dropoffs, method="saa", samples=PATHS),
            lambda: numpy_saa(CAPACITY, pickups, dropoffs, PATHS, np.random.default_rng(0)),
            tolerance=1.0,
            floor=200,
            aim=600,
        ),
        _row(
            "Exact curve, the paper's rack",
            "dense scipy.linalg.expm",
            lambda: solve(CAPACITY, pickups, dropoffs),
            lambda: dense_curve(CAPACITY, pickups, dropoffs),
            tolerance=1e-8,
            floor=300,
            aim=1000,
        ),
    ]
