"""Random numbers for the search kernels."""

import numpy as np

from gridheal.simulator.compiled import kernel


@kernel
def next_random(state: np.uint64) -> np.uint64:
    """Knuth's 64-bit linear congruential generator, of which only the high bits are good."""
    return state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
