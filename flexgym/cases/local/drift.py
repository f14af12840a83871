"""Random series with a memory."""

import numpy as np

from flexgym.arrays import FloatArray


def drift(generator: np.random.Generator, steps: int, count: int, memory: float) -> FloatArray:
    """(step, count) standard normal values; `memory` is the correlation of one with the next."""
    values = generator.standard_normal((steps, count))
    values[1:] *= np.sqrt(1 - memory**2)
    # Each pass doubles the past that a value has taken in, which spares a loop over the steps.
    lag = 1
    while lag < steps and memory**lag > 1e-6:
        values[lag:] += memory**lag * values[:-lag]
        lag *= 2
    return values
