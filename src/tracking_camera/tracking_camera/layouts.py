"""What the outputs of a YOLO or a DETR mean. A layout is known by the shapes that it gives."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from tracking_core.records import Array, Indices

OVERLAP = 0.6  # of two boxes' union, above which they are one object: people walk closer than 0.45


class LayoutError(ValueError):
    """Outputs of no known layout. The message says what was found."""


class Boxes(NamedTuple):
    """Objects, in shares of the input's width and height."""

    edges: Array  # (n, 4): left, top, right, bottom
    scores: Array  # (n,)
    classes: Indices  # (n,)


class Layout(NamedTuple):
    """One model's."""

    name: str  # detr, yolo, yolo with objectness, or yolo end to end
    classes: int | None  # None where the shapes do not tell
    size: tuple[int, int]  # px, the input's width and height

    @classmethod
    def of(cls, outputs: Sequence[Array], size: tuple[int, int]) -> "Layout":
        """From the outputs for a blank image of `size`."""
        shapes = [output.shape for output in outputs]
        if len(shapes) >= 2 and all(len(shape) == 3 for shape in shapes[:2]):
            logits, boxes = _logits_and_boxes(outputs)
            if boxes.shape == (len(logits), 4):
                # Variants with a sigmoid for each class have no "nothing", and other inputs too.
                if np.median(logits.argmax(axis=1)) != logits.shape[1] - 1:
                    raise LayoutError("those of a DETR with no class for nothing, as RT-DETR is")
                return cls("detr", logits.shape[1] - 1, size)
        if len(shapes[0]) == 3 and len(shapes) == 1:
            _, rows, columns = shapes[0]
            if columns in _cells(size) and rows > 4:
                return cls("yolo", rows - 4, size)
            if rows / 3 in _cells(size) and columns > 5:
                return cls("yolo with objectness", columns - 5, size)
            if columns == 6 and rows not in _cells(size):
                return cls("yolo end to end", None, size)
        raise LayoutError(f"of the shapes {', '.join(map(str, shapes))}")

    def boxes(self, outputs: Sequence[Array], min_score: float) -> Boxes:
        """The objects of at least that score, each once."""
        if self.name == "detr":
            logits, centred = _logits_and_boxes(outputs)
            odds = np.exp(logits - logits.max(axis=1, keepdims=True))
            return _distinct(centred, (odds / odds.sum(axis=1, keepdims=True))[:, :-1], min_score)
        rows, scale = outputs[0][0].astype(float), np.tile(self.size, 2)
        if self.name == "yolo":
            return _distinct(rows[:4].T / scale, rows[4:].T, min_score)
        if self.name == "yolo with objectness":
            return _distinct(rows[:, :4] / scale, rows[:, 4:5] * rows[:, 5:], min_score)
        rows = rows[(rows[:, 4] >= min_score) & np.isfinite(rows).all(axis=1)]
        return Boxes(rows[:, :4] / scale, rows[:, 4], rows[:, 5].astype(np.intp))


def _logits_and_boxes(outputs: Sequence[Array]) -> tuple[Array, Array]:
    first, second = (output[0].astype(float) for output in outputs[:2])
    return (first, second) if second.shape[1] == 4 else (second, first)


def _cells(size: tuple[int, int]) -> set[int]:
    """How many cells a YOLO's grids have in all, from a stride of 4, 8 or 16 up to 32 or 64."""
    counts = [math.ceil(size[0] / 2**k) * math.ceil(size[1] / 2**k) for k in range(2, 7)]
    return {sum(counts[first:last]) for first in (0, 1, 2) for last in (4, 5)}


def _distinct(centred: Array, scores: Array, min_score: float) -> Boxes:
    """Non-maximum suppression, class by class, of boxes given by their centres and sizes."""
    best = scores.max(axis=1)
    likely = (best >= min_score) & np.isfinite(centred).all(axis=1)
    centred, best, classes = centred[likely], best[likely], scores[likely].argmax(axis=1)
    corners = centred[:, :2] - centred[:, 2:] / 2
    apart = np.hstack([corners + 4.0 * classes[:, None], centred[:, 2:]])  # no box is 4 frames wide
    kept = np.ravel(cv2.dnn.NMSBoxes(apart.tolist(), best.tolist(), 0.0, OVERLAP)).astype(np.intp)
    return Boxes(np.hstack([corners, corners + centred[:, 2:]])[kept], best[kept], classes[kept])
