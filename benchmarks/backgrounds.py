"""Random sums of a smooth background and a feature, which is from 1e-3 to 10 times as high."""

import math

import numpy as np
from scipy.special import erf

from pamirjit.problems.problem import Family, draw_problem

_TOLERANCES = {2: 1e-10, 3: 1e-9, 5: 1e-6}


def _bell(x, place, widths):
    return math.exp(-np.sum(((x - place) / widths) ** 2))


def _bell_integral(place, widths):
    sides = erf(place / widths) + erf((1 - place) / widths)
    return np.prod(math.sqrt(math.pi) / 2 * widths * sides)


def _kink(x, place, widths):
    return math.exp(-np.sum(abs(x - place) / widths))


def _kink_integral(place, widths):
    return np.prod(-widths * (np.expm1(-place / widths) + np.expm1((place - 1) / widths)))


def _layer(x, place, widths):
    return math.exp(-np.sum(x / widths))


def _layer_integral(place, widths):
    return np.prod(-widths * np.expm1(-1 / widths))


def _cubic(x, place, widths):
    return 8 + np.sum((place - 0.5) / widths * x) ** 3


def _cubic_integral(place, widths):
    slopes = (place - 0.5) / widths
    mean, variance = slopes.sum() / 2, (slopes**2).sum() / 12
    return 8 + mean**3 + 3 * mean * variance


_BELL = _bell, _bell_integral
_FEATURES = {"bump": _BELL, "kink": (_kink, _kink_integral), "layer": (_layer, _layer_integral)}
_BACKGROUNDS = {"cubic": (_cubic, _cubic_integral), "bell": _BELL}


def _family(feature, background):
    def f(x, height, place, widths, centre, spreads):
        return background[0](x, centre, spreads) + height * feature[0](x, place, widths)

    def draw(rng, dim):
        own = rng.random(dim), 10 ** rng.uniform(-1.15, 0, dim)
        broad = rng.random(dim), 10 ** rng.uniform(-0.4, 0.3, dim)
        height = 10 ** rng.uniform(-3, 1)
        return (height, *own, *broad), background[1](*broad) + height * feature[1](*own)

    return Family(f, draw, {"peak"}, _TOLERANCES, "a feature on a background")


BACKGROUND_FAMILIES = {
    f"{name}-on-{other}": _family(feature, background)
    for name, feature in _FEATURES.items()
    for other, background in _BACKGROUNDS.items()
}


def on_background(family, dim, seed):
    return draw_problem("background", BACKGROUND_FAMILIES, family, dim, seed)
