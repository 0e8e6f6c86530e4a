"""Slow, plain answers to check the kernels against."""

import numpy as np
from scipy.linalg import expm


def dense_lost(capacity, demand):
    """Lost pickups and dropoffs by matrix exponentials: two more states count the losses."""
    size, below = capacity + 1, np.arange(capacity)
    lost = np.vstack([np.zeros((size, 2)), np.eye(2)])
    for pickups, dropoffs in np.transpose(demand)[::-1]:
        generator = np.zeros((size + 2, size + 2))
        generator[below + 1, below], generator[below, below + 1] = pickups, dropoffs
        generator -= np.diag(generator.sum(axis=1))
        generator[0, size], generator[capacity, size + 1] = pickups, dropoffs
        lost = expm(generator) @ lost
    return lost[:size].T


def walked_lost(capacity, steps):
    """Lost pickups and dropoffs on one path, walking from every start level in turn."""
    lost = np.zeros((2, capacity + 1))
    for start in range(capacity + 1):
        level = start
        for step in steps:
            if 0 <= level + step <= capacity:
                level += step
            else:
                lost[int(step > 0), start] += 1
    return lost
