"""Rotations of many quaternions x, y, z, w at once."""

from __future__ import annotations

import math

import numpy as np

from ..units import Array

CROSS = np.zeros((3, 3, 3))
"""a x b = einsum("ijk,j,k", CROSS, a, b)"""
CROSS[[0, 1, 2], [1, 2, 0], [2, 0, 1]], CROSS[[1, 2, 0], [0, 1, 2], [2, 0, 1]] = 1.0, -1.0

# Both results below are linear in the products of two quaternions' parts.
_EYE = np.eye(3)
_INCREMENT, _MATRIX = np.zeros((4, 4, 4)), np.zeros((4, 4, 3, 3))
_INCREMENT[:3, :3, :3], _INCREMENT[3, :3, :3], _INCREMENT[:3, 3, :3] = -CROSS, _EYE, -_EYE
_INCREMENT[:, :, 3] = np.eye(4)
_MATRIX[:3, :3] = 2 * np.einsum("ai,bj->abij", _EYE, _EYE) - np.einsum("ab,ij->abij", _EYE, _EYE)
_MATRIX[3, :3], _MATRIX[3, 3] = -2 * CROSS, _EYE


def steps(chain: Array) -> tuple[Array, Array]:
    """Between unit quaternions in a row: the rotation vectors in the body, and the attitudes midway."""
    earlier, later = chain[:-1], chain[1:]
    parts = (earlier[:, :, None] * later[:, None]).reshape(-1, 16) @ _INCREMENT.reshape(16, 4)
    sine, cosine = np.sqrt(np.square(parts[:, :3]).sum(axis=1)) + 1e-30, parts[:, 3]
    vectors = parts[:, :3] * (2 * np.arctan2(sine, np.abs(cosine)) / np.copysign(sine, cosine))[:, None]
    middle = (earlier + later * np.copysign(1.0, cosine)[:, None]) / np.sqrt(2 + 2 * np.abs(cosine))[:, None]
    return vectors, matrices(middle)


def matrices(quaternions: Array) -> Array:
    products = (quaternions[:, :, None] * quaternions[:, None]).reshape(-1, 16)
    return products.dot(_MATRIX.reshape(16, 9)).reshape(-1, 3, 3)


def rotation(vector: Array) -> Array:
    """The matrix of a rotation vector."""
    angle = math.hypot(*vector.tolist()) + 1e-30
    return matrices(np.array([[*(vector * (math.sin(angle / 2) / angle)), math.cos(angle / 2)]]))[0]
