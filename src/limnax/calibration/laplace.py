"""The Laplace approximation: a normal distribution at the estimate, cut to the bounds."""

import numpy as np
from scipy.stats import truncnorm

from limnax.calibration.search import Box, Vector

SWEEPS = 15
WIDEST = 3.0
"""No coordinate has a standard deviation above this: a factor of 20, or 1.5 times its range."""


def laplace_draws(
    mode: Vector,
    gradient: Vector,
    information: Vector,
    box: Box,
    count: int,
    random: np.random.Generator,
) -> Vector:
    """The gradient is 0 but on a bound, where it keeps the draws close to that bound."""
    precision = information + np.diag(WIDEST**-2 + 1e-13 * information.diagonal())
    steps = np.linalg.inv(np.linalg.cholesky(precision))  # each row is one independent direction
    gradient = np.where(box.blocks(mode, gradient), gradient, 0)
    low, high = box.low - mode, box.high - mode
    draws = (random.standard_normal((count, len(mode))) - steps @ gradient) @ steps
    is_outside = ((draws < low) | (draws > high)).any(axis=1)
    if is_outside.any():
        # Gibbs sampling replaces these. The axes lead out of corners, and the rest along ridges.
        chains = np.zeros_like(draws[is_outside])
        for direction in SWEEPS * [*np.eye(len(mode)), *steps]:
            pull = precision @ direction
            deviation = (pull @ direction) ** -0.5
            mean = -(gradient @ direction + chains @ pull) * deviation**2
            moves = direction != 0
            ends = np.sort(
                (np.array([[low], [high]]) - chains)[..., moves] / direction[moves], axis=0
            )
            first, last = (
                (ends[0].max(axis=1) - mean) / deviation,
                (ends[1].min(axis=1) - mean) / deviation,
            )
            scores = truncnorm.ppf(random.random(len(chains)), first, last)
            lengths = np.nan_to_num(mean + deviation * scores)  # NaN where there is no room
            chains = np.clip(chains + np.outer(lengths, direction), low, high)
        draws[is_outside] = chains
    return box.clip(mode + draws)
