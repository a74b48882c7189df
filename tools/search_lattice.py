"""Search for the generating vector of the lattice sequence, and write engine/qmc/lattice.json.

The search goes component by component, with fast Fourier transforms (Nuyens and Cools), for a
vector that is good at every power of two at once (Cools, Kuo and Nuyens). It takes about a minute.
"""

import json
from pathlib import Path

import numpy as np

TARGET = Path(__file__).parent.parent / "pamirjit/engine/qmc/lattice.json"
COMPONENTS, BITS = 1000, 40
# The lattices of 2^SMALLEST points and more are judged: up to 2^24 for the leading components,
# which matter in the few dimensions where so many points still gain, and up to 2^20 for the rest.
SMALLEST, LEADING, LARGEST_LEADING, LARGEST = 7, 20, 24, 20


def weight(axis):
    """Product weights. They fall slowly, since most integrands treat their axes alike."""
    return 0.4 / (axis + 1)


def bernoulli(x):
    """The kernel of the Korobov space of smoothness 2: the sum of exp(2 pi i h x) / h^2."""
    return 2 * np.pi**2 * (x * (x - 1) + 1 / 6)


def powers_of_five(bits):
    """The odd numbers modulo 2^bits are these and their negatives."""
    powers = np.ones(1, np.int64)
    while len(powers) < 2 ** (bits - 2):
        powers = np.append(powers, powers * pow(5, len(powers), 2**bits) % 2**bits)
    return powers


class Level:
    """The points that the lattice of 2^bits has and that of half as many lacks."""

    def __init__(self, bits):
        self.kernel = bernoulli(powers_of_five(bits) / 2**bits)
        self.spectrum, self.products = np.fft.rfft(self.kernel), np.ones(len(self.kernel))

    def sums(self):
        """For each candidate 5^i, what these points add to the squared error: a correlation."""
        spectrum = self.spectrum * np.fft.rfft(self.products).conj()
        return 2 * np.fft.irfft(spectrum, len(self.kernel))

    def accept(self, exponent, gamma):
        self.products *= 1 + gamma * np.roll(self.kernel, -exponent)


def best_exponent(levels, coarse):
    """The candidate whose added error is least beside the best one's, at its worst size."""
    added, worst = np.array([coarse]), np.zeros(1)
    for bits, level in enumerate(levels, 3):
        added = np.tile(added, 2) + level.sums()
        worst = np.tile(worst, 2)
        if bits >= SMALLEST:
            worst = np.maximum(worst, added / added.min())
    return int(worst.argmin())


def search(components=COMPONENTS, leading_bits=LARGEST_LEADING, bits=LARGEST):
    levels = [Level(m) for m in range(3, leading_bits + 1)]
    # At the points 0, 1/4, 1/2 and 3/4 every odd component gives the same.
    quarters, products = bernoulli(np.arange(4) / 4), np.ones(4)
    spare, vector = np.random.PCG64(0).random_raw(components).tolist(), []
    for axis in range(components):
        known = leading_bits if axis < LEADING else bits
        del levels[known - 2 :]
        exponent = best_exponent(levels, quarters @ products) if axis else 0
        for level in levels:
            level.accept(exponent, weight(axis))
        products *= 1 + weight(axis) * quarters
        # Beyond the sizes that were judged, the bits are random.
        vector.append((pow(5, exponent, 2**known) + (spare[axis] << known)) % 2**BITS)
    return vector


if __name__ == "__main__":
    TARGET.write_text(json.dumps(search()) + "\n")
