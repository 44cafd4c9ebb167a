"""The public videos with their annotations, and the segmenters' scores on them."""

from xml.etree import ElementTree

import cv2
import numpy as np
from scipy.optimize import linear_sum_assignment

from tracking_camera.detector import DetectorSettings
from tracking_camera.motion import MotionSegmenter
from tracking_camera.segment import Colour, ColourSegmenter

MIN_AREA = DetectorSettings().min_area
PETS_RATE = 7.0  # Hz


def ball_scores(folder, colour="green"):
    """Against the track of the video's authors, whose row i is frame i + 1."""
    rows = np.loadtxt(folder / "tennis_ball2-cv1.dlm", delimiter=",", comments="%")
    video = cv2.VideoCapture(str(folder / "tennis_ball2-cut.mov"))
    video.grab()
    segmenter = ColourSegmenter([Colour.parse(f"ball={colour}")], MIN_AREA)
    errors, false = [], 0
    for found, x, y, radius in rows:
        blobs = segmenter.find(video.read()[1])
        offs = [np.hypot(b.u - x, b.v - y) for b in blobs if found and b.target == "ball"]
        errors += [off for off in offs if off < radius]
        false += len(blobs) - sum(off < radius for off in offs)
    present = int(rows[:, 0].sum())
    return {"present": present, "found": len(errors), "false": false, "px": np.median(errors)}


def walker_scores(folder, numbers=range(40), gain=lambda number: 1.0, find=None):
    """Against the PETS 2009 boxes, from the second of the frames `numbers` on.

    `find` gives the blobs of a frame and its time, by default those of motion.

    A hit is a blob whose centroid lies in a box, one to one. A box is `covered` when its centre is
    in any blob, a group's too. `foot_px` is the median error of the foot point.
    """
    frames = ElementTree.parse(folder / "pets2009/PETS2009-S2L1.xml").getroot()
    find, errors, people, reported, covered = find or MotionSegmenter(MIN_AREA).find, [], 0, 0, 0
    for number in numbers:
        image = cv2.imread(str(folder / f"pets2009/frame_{number:04d}.jpg"))
        blobs = find(cv2.convertScaleAbs(image, alpha=gain(number)), number / PETS_RATE)
        if number == numbers[0]:
            continue
        keys = ("xc", "yc", "w", "h")
        boxes = np.array([[float(box.get(k)) for k in keys] for box in frames[number].iter("box")])
        people, reported = people + len(boxes), reported + len(blobs)
        centres = np.array([(blob.u, blob.v) for blob in blobs]).reshape(-1, 1, 2)
        inside = (np.abs(centres - boxes[:, :2]) < boxes[:, 2:] / 2).all(axis=2)
        for i, j in zip(*linear_sum_assignment(~inside), strict=True):
            if inside[i, j]:
                x, y, _, height = boxes[j]
                errors.append(np.hypot(blobs[i].u - x, blobs[i].bottom - y - height / 2))
        for x, y in boxes[:, :2]:
            covered += any(b.left < x < b.right and b.top < y < b.bottom for b in blobs)
    return {
        "recall": len(errors) / people,
        "precision": len(errors) / max(reported, 1),
        "covered": covered / people,
        "foot_px": np.median(errors),
    }
