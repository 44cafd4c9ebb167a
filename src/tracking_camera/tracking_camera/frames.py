"""sensor_msgs images as arrays. Only the messages' fields are used, so nothing here needs ROS."""

from typing import Any

import cv2
import numpy as np

from tracking_camera.segment import Frame


class FrameError(ValueError):
    """A frame that cannot be used. The message is a short reason, by which it is counted."""


# encoding: channels, bytes in each, and the conversion to blue green red
_LAYOUTS: dict[str, tuple[int, int, int | None]] = {
    "8uc1": (1, 1, None),
    "8uc3": (3, 1, None),
    "8uc4": (4, 1, cv2.COLOR_BGRA2BGR),
    "yuv422": (2, 1, cv2.COLOR_YUV2BGR_UYVY),
    "uyvy": (2, 1, cv2.COLOR_YUV2BGR_UYVY),
    "yuv422_yuy2": (2, 1, cv2.COLOR_YUV2BGR_YUY2),
    "yuyv": (2, 1, cv2.COLOR_YUV2BGR_YUY2),
} | {
    f"{name}{8 * size}": (channels, size, conversion)
    for size in (1, 2)
    for name, channels, conversion in (
        ("mono", 1, None),
        ("bgr", 3, None),
        ("rgb", 3, cv2.COLOR_RGB2BGR),
        ("bgra", 4, cv2.COLOR_BGRA2BGR),
        ("rgba", 4, cv2.COLOR_RGBA2BGR),
        # OpenCV names a Bayer pattern by its second row, from the second column.
        ("bayer_rggb", 1, cv2.COLOR_BayerBG2BGR),
        ("bayer_bggr", 1, cv2.COLOR_BayerRG2BGR),
        ("bayer_gbrg", 1, cv2.COLOR_BayerGR2BGR),
        ("bayer_grbg", 1, cv2.COLOR_BayerGB2BGR),
    )
}


def from_image(message: Any) -> Frame:
    """The frame in a sensor_msgs/Image. Rows may be padded."""
    layout = _LAYOUTS.get(message.encoding.lower())
    if layout is None:
        raise FrameError("image in an unknown encoding; use bgr8, rgb8 or mono8")
    channels, size, conversion = layout
    height, width, row = message.height, message.width, message.width * channels * size
    data, step = np.frombuffer(message.data, np.uint8), message.step or row
    if not (height and width) or step < row or len(data) < height * step:
        raise FrameError("image whose data do not fill its size")
    samples = data[: height * step].reshape(height, step)[:, :row]
    if size == 2:
        samples = samples[:, 0 if message.is_bigendian else 1 :: 2]
    shape = (height, width) if channels == 1 else (height, width, channels)
    return _converted(np.ascontiguousarray(samples).reshape(shape), conversion)


def from_compressed(message: Any) -> Frame:
    """The frame in a sensor_msgs/CompressedImage: JPEG, PNG, or whatever else OpenCV decodes."""
    original, _, packing = message.format.lower().partition(";")
    data = np.frombuffer(message.data, np.uint8)
    try:
        frame = cv2.imdecode(data, cv2.IMREAD_ANYCOLOR) if len(data) else None
    except cv2.error:
        frame = None
    if frame is None:
        raise FrameError("compressed image that cannot be decoded")
    if frame.ndim == 2 and original.startswith("bayer") and original in _LAYOUTS:
        return _converted(frame, _LAYOUTS[original][2])
    swapped = frame.ndim == 3 and "compressed rgb" in packing
    return _converted(frame, cv2.COLOR_RGB2BGR if swapped else None)


def _converted(frame: Frame, conversion: int | None) -> Frame:
    try:
        return frame if conversion is None else cv2.cvtColor(frame, conversion)
    except cv2.error:
        raise FrameError("image whose size does not suit its encoding") from None
