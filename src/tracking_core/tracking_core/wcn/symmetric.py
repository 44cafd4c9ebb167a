"""Symmetric 2x2 matrices over the position, as the three floats (xx, xy, yy)."""

from collections.abc import Iterable, Sequence

Symmetric = tuple[float, float, float]
ZERO: Symmetric = (0.0, 0.0, 0.0)


def inverse(matrix: Symmetric) -> Symmetric:
    """The inverse of a positive definite 2x2 matrix."""
    xx, xy, yy = matrix
    det = xx * yy - xy * xy
    return yy / det, -xy / det, xx / det


def scaled(matrix: Sequence[float], factor: float) -> Symmetric:
    """The matrix part of a contribution, times a factor."""
    return matrix[0] * factor, matrix[1] * factor, matrix[2] * factor


def added(matrices: Iterable[Symmetric]) -> Symmetric:
    """The sum."""
    xx, xy, yy = map(sum, zip(ZERO, *matrices, strict=True))
    return xx, xy, yy
