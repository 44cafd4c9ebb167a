"""Tiny ONNX graphs with the inputs and outputs of real detectors. Each finds what is red.

They work the box out from the pixels, so a wrong channel order, scale or padding shows.
"""

import numpy as np
import pytest

onnx = pytest.importorskip("onnx", reason="onnx is not installed")
pytest.importorskip("onnxruntime", reason="onnxruntime is not installed")

WIDTH, HEIGHT = 192, 128
CELLS = sum(WIDTH * HEIGHT // stride**2 for stride in (8, 16, 32))
LAYOUTS = ("detr", "yolo", "yolo with objectness", "yolo end to end")
_CENTRED = np.array([[0.5, 0, -1, 0], [0, 0.5, 0, -1], [0.5, 0, 1, 0], [0, 0.5, 0, 1]])


def picture(left=100, top=60, right=140, bottom=200, size=(352, 288)):
    """A red person of those pixels on grey, beside a blue one."""
    frame = np.full((size[1], size[0], 3), 90, np.uint8)
    frame[20:120, 10:40] = 255, 0, 0
    frame[top:bottom, left:right] = 0, 0, 255
    return frame


def _outputs(layout):
    """name -> (constant, weights (5, ...)) on the red box's edges and on whether there is one.

    Each holds the person, a weaker second box of that person, and a dog in the same place.
    """
    shapes = {"detr": (100, 92), "yolo": (CELLS, 84), "yolo with objectness": (3 * CELLS, 85)}
    constant = np.zeros(shapes.get(layout, (300, 6)))
    weights = np.zeros((5, *constant.shape))
    if layout == "detr":
        constant[:, -1], weights[4, [0, 1, 2], [1, 1, 18]] = 5, (12, 8, 10)
        boxes = np.zeros((5, 100, 4))
        boxes[:4, :3] = (_CENTRED / (WIDTH, HEIGHT, WIDTH, HEIGHT))[:, None]
        return {"pred_boxes": (np.zeros((100, 4)), boxes), "logits": (constant, weights)}
    if layout == "yolo end to end":
        weights[:4, :2, :4], weights[4, :2, 4], constant[1, 5] = np.eye(4)[:, None], 0.9, 16
        return {"output0": (constant, weights)}
    weights[:4, :3, :4], constant[1, 0] = _CENTRED[:, None], 1.0
    if layout == "yolo":
        weights[4, [0, 1, 2], [4, 4, 20]] = 0.9, 0.7, 0.8
        return {"output0": (constant.T, weights.transpose(0, 2, 1))}
    constant[[0, 1, 2], [5, 5, 21]], weights[4, :3, 4] = (0.9, 0.7, 0.8), 1.0
    return {"output0": (constant, weights)}


def write_model(path, layout="yolo", names=None, outputs=None):
    """`names` are the classes' by number. `outputs` replace the layout's."""
    nodes, values = [], []

    def op(kind, *inputs, out=None, **attributes):
        inputs = list(inputs)
        for k, value in enumerate(inputs):
            if not isinstance(value, str):
                array = np.asarray(value)
                array = array.astype(np.float32) if array.dtype == float else array
                inputs[k] = f"value{len(values)}"
                values.append(onnx.numpy_helper.from_array(array, inputs[k]))
        out = out or f"node{len(nodes)}"
        nodes.append(onnx.helper.make_node(kind, inputs, [out], **attributes))
        return out

    # Full red is 1 to a YOLO, and (1 - 0.485) / 0.229 to a DETR.
    red, full = op("Gather", "images", 0, axis=1), 2.249 if layout == "detr" else 1.0
    mask = op("Cast", op("Less", op("Abs", op("Sub", red, full)), 0.25 * full), to=1)

    def most(ramp):
        return op("ReduceMax", op("Mul", mask, ramp), axes=[1, 2])

    x, y = np.arange(WIDTH, dtype=float), np.arange(HEIGHT, dtype=float)[:, None]
    left, top = (op("Sub", 1e3, most(1e3 - ramp)) for ramp in (x, y))
    found = op("Concat", left, top, most(x + 1), most(y + 1), most(1.0), axis=2)
    ends = []
    for name, (constant, weights) in (outputs or _outputs(layout)).items():
        flat = op("MatMul", found, weights.reshape(5, -1))
        op("Add", op("Reshape", flat, [1, *constant.shape]), constant, out=name)
        ends.append(onnx.helper.make_tensor_value_info(name, 1, [1, *constant.shape]))
    image = onnx.helper.make_tensor_value_info("images", 1, [1, 3, HEIGHT, WIDTH])
    graph = onnx.helper.make_graph(nodes, "red", [image], ends, values)
    model = onnx.helper.make_model(
        graph, opset_imports=[onnx.helper.make_opsetid("", 13)], ir_version=8
    )
    if names or layout == "yolo end to end":
        onnx.helper.set_model_props(model, {"names": str(names or {0: "person", 16: "dog"})})
    onnx.save(model, path)
    return str(path)
