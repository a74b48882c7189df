"""Volumes and rounding margins of many simplices at once.

The public functions take corners of shape (n, dim + 1, space). The private ones take a block of
cells with the cell as the last axis, so that every NumPy loop is long and stays in cache.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from operator import mul

import numpy as np

EPS = float(np.finfo(np.float64).eps)
BLOCK = 4096  # cells whose working arrays fit in a level-2 cache
ROOT_BITS = 128  # of an irrational volume; a double-double holds 106

# A cell is flat when rounding blurs this share of it, in barycentric coordinates.
FLAT_SHARE = 0.5

Measures = tuple[np.ndarray, np.ndarray]


def face_margins(corners: np.ndarray) -> Measures:
    """Each face's margin, shape (n, dim + 1), and whether each cell is flat.

    Computing x = sum_j lambda_j v_j, and the lambdas themselves, takes 2 (dim + 1) roundings.
    They move lambda_k by at most (dim + 1) eps sum_j lambda_j |grad lambda_k| . |v_j|, and beside
    face k only that face's vertices have weight. Nothing here changes when an axis is rescaled.
    """
    return _by_blocks(_face_margins, corners)


def rounded_volumes(corners: np.ndarray) -> Measures:
    """Each cell's volume, and its thinness: the volume's relative error is about eps / thinness."""
    return _by_blocks(_rounded_volumes, corners)


def exact_volume(corners: np.ndarray) -> Fraction:
    """The volume of one cell that is not flat. An irrational one is cut after `ROOT_BITS` bits."""
    dim, space = len(corners) - 1, corners.shape[1]
    ratios = [x.as_integer_ratio() for x in corners.ravel().tolist()]
    scale = math.lcm(*(denominator for _, denominator in ratios))
    whole = [numerator * (scale // denominator) for numerator, denominator in ratios]
    edges = [[whole[j * space + i] - whole[i] for i in range(space)] for j in range(1, dim + 1)]
    gram = _definite_determinant([[sum(map(mul, a, b)) for b in edges] for a in edges])
    root = math.isqrt(gram << 2 * ROOT_BITS)
    return Fraction(root, (scale**dim * math.factorial(dim)) << ROOT_BITS)


def _definite_determinant(rows: list[list[int]]) -> int:
    """Bareiss's elimination in integers. A positive definite matrix needs no pivoting."""
    previous = 1
    while len(rows) > 1:
        pivot, *top = rows[0]
        rows = [
            [(pivot * x - first * y) // previous for x, y in zip(rest, top, strict=True)]
            for first, *rest in rows[1:]
        ]
        previous = pivot
    return rows[0][0]


def _by_blocks(measure: Callable[[np.ndarray], Measures], corners: np.ndarray) -> Measures:
    blocks = (corners[start : start + BLOCK] for start in range(0, len(corners) or 1, BLOCK))
    with np.errstate(all="ignore"):  # flat cells divide by zero
        parts = [measure(np.ascontiguousarray(block.transpose(1, 2, 0))) for block in blocks]
    first, second = zip(*parts, strict=True)
    return np.ascontiguousarray(np.concatenate(first)), np.concatenate(second)


def _face_margins(corners: np.ndarray) -> Measures:
    count = len(corners)
    scaled = np.ldexp(corners, -_exponents(corners))
    gradients = _barycentric_gradients(scaled[1:] - scaled[0])
    blur = count * EPS * np.einsum("kin,jin->kjn", np.abs(gradients), np.abs(scaled))
    flat = ~(blur.max(axis=1).sum(axis=0) < FLAT_SHARE)
    blur[range(count), range(count)] = 0.0
    # If v_k alone has a non-zero coordinate i, then x_i = lambda_k v_ki never changes sign.
    nonzero = corners != 0
    in_coordinate_plane = (nonzero & (nonzero.sum(axis=0) == 1)).any(axis=1)
    return np.where(in_coordinate_plane, 0.0, blur.max(axis=1)).T, flat


def _rounded_volumes(corners: np.ndarray) -> Measures:
    edges = corners[1:] - corners[0]
    dim, space, _ = edges.shape
    exponents = _exponents(edges)
    if space > dim:  # stretching one axis would change an embedded volume by no simple factor
        exponents[:] = exponents.max(axis=0)
    edges = np.ldexp(edges, -exponents)
    _, _, heights = _orthogonalise(edges)
    thinness = (heights / np.einsum("kin,kin->kn", edges, edges)).min(axis=0)
    volumes = (np.sqrt(heights) / np.arange(1, dim + 1)[:, None]).prod(axis=0)
    return np.ldexp(volumes, exponents[:dim].sum(axis=0)), np.nan_to_num(np.sqrt(thinness))


def _exponents(vectors: np.ndarray) -> np.ndarray:
    """For each axis of each cell, the power of two that bounds its coordinates."""
    return np.frexp(np.abs(vectors).max(axis=0))[1]


def _orthogonalise(edges: np.ndarray) -> tuple[np.ndarray, list[np.ndarray], np.ndarray]:
    """Modified Gram-Schmidt: orthogonal edges, each one's share of the later ones, and squares."""
    normals, shares = edges.copy(), []
    squares = np.empty((len(edges), edges.shape[2]))
    for k, normal in enumerate(normals):
        products = np.einsum("jin,in->jn", normals[k:], normal)
        squares[k] = products[0]
        shares.append(products[1:] / products[0])
        normals[k + 1 :] -= shares[k][:, None] * normal
    return normals, shares, squares


def _barycentric_gradients(edges: np.ndarray) -> np.ndarray:
    normals, shares, squares = _orthogonalise(edges)
    gradients = normals / squares[:, None]
    for k in reversed(range(len(edges) - 1)):
        gradients[k] -= np.einsum("jn,jin->in", shares[k], gradients[k + 1 :])
    return np.concatenate([-gradients.sum(axis=0, keepdims=True), gradients])
