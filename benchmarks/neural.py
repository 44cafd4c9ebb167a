"""A neural detector beside motion segmentation, on 40 frames of PETS 2009. See neural-detectors.md.

The times are CPU time on one thread.
"""

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import cv2

from footage import MIN_AREA, walker_scores
from support import SHARED
from tracking_camera.detector import DetectorSettings
from tracking_camera.motion import MotionSegmenter
from tracking_camera.neural import NeuralDetector
from tracking_camera.segment import Blob, Frame
from tracking_io.plots import markdown_table


def measure(name: str, find: Callable[[Frame, float], list[Blob]]) -> dict[str, object]:
    spent = []

    def timed(frame: Frame, stamp: float) -> list[Blob]:
        started = time.process_time()
        blobs = find(frame, stamp)
        spent.append(time.process_time() - started)
        return blobs

    scores = walker_scores(SHARED / "data/video", find=timed)
    milliseconds = 1000 * sum(spent) / len(spent)
    return {"method": name, **{k: float(v) for k, v in scores.items()}, "ms": milliseconds}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+", help="ONNX files")
    parser.add_argument("--min-score", type=float, default=DetectorSettings.min_score)
    args = parser.parse_args()
    cv2.setNumThreads(1)
    rows = [measure("motion", MotionSegmenter(MIN_AREA).find)]
    for path in args.models:
        model = NeuralDetector(path, {}, args.min_score)
        rows.append(measure(Path(path).name, lambda frame, _, model=model: model.find(frame)))
    print(markdown_table(rows))


if __name__ == "__main__":
    main()
