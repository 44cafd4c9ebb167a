"""Finding people, or other things, with the user's own ONNX model. No ROS."""

import ast
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from tracking_camera.layouts import Layout, LayoutError
from tracking_camera.segment import MAX_BLOBS, Blob, Frame
from tracking_core.errors import InputError
from tracking_io.site_checks import listing

USUAL_SIZE = (640, 640)  # px, for a model that takes any: what YOLOs are trained at
PADDING = 114  # the grey round a frame that is not of a YOLO's shape, as in its training
IMAGENET = np.array([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]], np.float32)  # RGB mean and sd
COCO_PERSON = {80: 0, 91: 1}  # by how many classes a model counts in COCO
EDGE = 0.02  # of a box's height: one that the frame cuts off may end so far short of the edge

_TYPES = {"tensor(float)": np.float32, "tensor(float16)": np.float16}


class NeuralDetector:
    """One model, which any number of cameras may share.

    `targets` maps each class to keep, by name or number, to its target's id or to "".
    """

    def __init__(
        self, path: str, targets: Mapping[str, str], min_score: float, threads: int = 1
    ) -> None:
        self._path, self._min_score = path, min_score
        self._session = _open(path, threads)
        self._image, *self._others = sorted(self._session.get_inputs(), key=lambda i: -len(i.shape))
        shape = self._image.shape
        takes_rgb = len(shape) == 4 and shape[1] == 3 and self._image.type in _TYPES
        if not takes_rgb or any(other.name != "pixel_mask" for other in self._others):
            inputs = (f"{each.name} {each.shape}" for each in self._session.get_inputs())
            raise InputError(
                f"{path} takes {', '.join(inputs)}. Export a model that takes one image, as "
                "floats of the shape (1, 3, height, width)."
            )
        self._fixed = all(isinstance(side, int) for side in shape[2:])
        size = (shape[3], shape[2]) if self._fixed else USUAL_SIZE
        try:
            self.layout = Layout.of(self._run(np.zeros((size[1], size[0], 3), np.float32)), size)
        except LayoutError as error:
            raise InputError(
                f"the outputs of {path} are {error}. Export the detection model of a YOLO "
                "(Ultralytics' version 5 or later) or of a DETR."
            ) from None
        self._targets = {self._number(name): id for name, id in (targets or {"person": ""}).items()}

    def find(self, frame: Frame) -> list[Blob]:
        """The boxes in a frame. One whose lower edge is the frame's ends exactly there."""
        height, width = frame.shape[:2]
        image, covered = self._prepare(frame)
        found = self.layout.boxes(self._run(image), self._min_score)
        # `covered` is where the frame lies in the input. A pixel's centre is at a whole number.
        edges = (found.edges - np.tile(covered[:2], 2)) / np.tile(covered[2:], 2)
        edges = edges.clip(0, 1) * (width, height, width, height) - 0.5
        blobs = []
        for k in np.argsort(-found.scores):
            left, top, right, bottom = edges[k].tolist()
            target = self._targets.get(int(found.classes[k]))
            if target is not None and left < right and top < bottom:
                cut = bottom + EDGE * (bottom - top) >= height - 1
                box = left, top, right, height - 0.5 if cut else bottom
                blobs.append(Blob(target, (left + right) / 2, (top + bottom) / 2, *box))
        return blobs[:MAX_BLOBS]

    def _prepare(self, frame: Frame) -> tuple[Frame, Frame]:
        """The input, and the frame's left, top, width and height as shares of it."""
        rgb = cv2.cvtColor(frame, cv2.COLOR_GRAY2RGB if frame.ndim == 2 else cv2.COLOR_BGR2RGB)
        own, size = np.array(frame.shape[1::-1]), np.array(self.layout.size)
        if self.layout.name == "detr":  # which has never seen padding that is not masked
            size = size if self._fixed else np.round(own * size.min() / own.min()).astype(int)
            image = (_resized(rgb, size).astype(np.float32) / 255 - IMAGENET[0]) / IMAGENET[1]
            return image, np.array([0.0, 0.0, 1.0, 1.0])
        inner = np.maximum(np.round(own * (size / own).min()).astype(int), 1)
        left, top = corner = (size - inner) // 2
        image = np.full((size[1], size[0], 3), PADDING, np.float32)
        image[top : top + inner[1], left : left + inner[0]] = _resized(rgb, inner)
        return image / 255, np.concatenate([corner / size, inner / size])

    def _run(self, image: Frame) -> list[Any]:
        batch = np.ascontiguousarray(image.transpose(2, 0, 1)[None], _TYPES[self._image.type])
        feed: dict[str, Any] = {self._image.name: batch}
        for mask in self._others:
            sides = zip(mask.shape, (1, *image.shape[:2]), strict=False)
            shape = [side if isinstance(side, int) else own for side, own in sides]
            feed[mask.name] = np.ones(shape, _TYPES.get(mask.type, np.int64))
        try:
            return list(self._session.run(None, feed))
        except Exception as error:  # ONNX Runtime's have no common base
            raise InputError(
                f"{self._path} does not run on one image of {image.shape[1]} by {image.shape[0]} "
                f"pixels ({error}). Export it with a fixed size, and a batch of 1."
            ) from None

    def _number(self, name: str) -> int:
        """A class's number, by the names in the file, or else by COCO's."""
        count, names = self.layout.classes, {}
        with suppress(KeyError, ValueError, SyntaxError, AttributeError, TypeError):
            stored = ast.literal_eval(self._session.get_modelmeta().custom_metadata_map["names"])
            names = {str(text): int(number) for number, text in stored.items()}
        if not names and count in COCO_PERSON:
            names = {"person": COCO_PERSON[count]}
        if name in names:
            return names[name]
        if name.isdecimal() and (count is None or int(name) < count):
            return int(name)
        known = f", or one of {listing(list(names))}" if names else ""
        raise InputError(
            f"{self._path} has no class called {name!r}. Set the parameter classes to a class's "
            f"number{f' below {count}' if count else ''}{known}."
        )


def _resized(image: Frame, size: Frame) -> Frame:
    how = cv2.INTER_AREA if size[0] < image.shape[1] else cv2.INTER_LINEAR
    return cv2.resize(image, (int(size[0]), int(size[1])), interpolation=how)


def _open(path: str, threads: int) -> Any:
    try:
        import onnxruntime
    except ImportError:
        raise InputError(
            "the parameter model needs ONNX Runtime. Install it with `pip install onnxruntime`."
        ) from None
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"there is no model {path}; check the parameter model")
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = threads, 3  # errors only
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    usable = onnxruntime.get_available_providers()
    providers = [p for p in ("CUDAExecutionProvider", "CPUExecutionProvider") if p in usable]
    try:
        return onnxruntime.InferenceSession(str(file), options, providers)
    except Exception as error:  # ONNX Runtime's have no common base
        raise InputError(f"cannot load {path} ({error}). Export the model as ONNX.") from None
