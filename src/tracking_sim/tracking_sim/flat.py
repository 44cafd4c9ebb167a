"""A made-up flat to set up for practice: its floor plan, and a phone's photo and film of it.

`python -m tracking_sim.flat FOLDER` writes them as plan.png, photo.jpg and walk.mp4.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from tracking_core.floor.pinhole import CameraModel
from tracking_core.records import Array
from tracking_core.site import Camera
from tracking_sim.room.render import Frame

WIDTH, DEPTH = 10.0, 6.0  # m
WALLS = (
    *((0, 0, WIDTH, 0), (WIDTH, 0, WIDTH, DEPTH), (WIDTH, DEPTH, 0, DEPTH), (0, DEPTH, 0, 0)),
    *((6, 0, 6, 2.5), (6, 3.5, 6, DEPTH)),
)
RUG = (2.5, 2.0), (4.5, 4.5)  # two opposite corners
PHONE = CameraModel((0.3, 0.4, 2.3), Camera((0.03, 0.45, 0.7), (960, 540), 610, 610, 480, 270), 0.0)
ROUTE = ((7.5, 5.5), (7, 3), (5, 3), (5, 1.5), (2, 1.7), (2, 5), (5, 5), (5, 3), (7, 3), (8, 1))
SPEED, STATURE, GIRTH = 1.0, 1.7, 0.45  # m/s, m, m
FPS = 10
LEAD = 5  # s for which the film shows the empty room, while the nodes start
PIXELS_PER_METRE, MARGIN = 60, 50  # of the plan


def on_plan(x: float, y: float) -> tuple[int, int]:
    """The pixel of the plan that shows a place."""
    return round(MARGIN + x * PIXELS_PER_METRE), round(MARGIN + (DEPTH - y) * PIXELS_PER_METRE)


def plan() -> Frame:
    """The walls, the rug, where the phone is, and the length of the flat."""
    width, height = (side + MARGIN for side in on_plan(WIDTH, 0))
    image, ink = np.full((height, width, 3), 255, np.uint8), (60, 60, 60)
    cv2.rectangle(image, on_plan(*RUG[0]), on_plan(*RUG[1]), (205, 205, 245), cv2.FILLED)
    for x1, y1, x2, y2 in WALLS:
        cv2.line(image, on_plan(x1, y1), on_plan(x2, y2), (0, 0, 0), 5)
    cv2.circle(image, on_plan(*PHONE.position[:2]), 4, ink, cv2.FILLED)
    words = {"rug": (3.3, 3.2), "kitchen": (7.5, 4.5), "phone": (0.5, 0.2), "10 m": (4.7, -0.5)}
    for word, place in words.items():
        cv2.putText(
            image, word, on_plan(*place), cv2.FONT_HERSHEY_SIMPLEX, 0.5, ink, 1, cv2.LINE_AA
        )
    return image


def photo() -> tuple[Frame, Array]:
    """The empty flat as the phone sees it, and each pixel's depth along the view in metres."""
    camera, eye = PHONE.camera, np.array(PHONE.position)
    u, v = np.meshgrid(*map(np.arange, camera.size))
    optical = (u - camera.cx) / camera.fx, (v - camera.cy) / camera.fy, np.ones(u.shape)
    rays = np.dstack(optical) @ PHONE.rotation
    depth = eye[2] / np.maximum(-rays[..., 2], 1e-6)
    floor = eye[:2] + depth[..., None] * rays[..., :2]
    image = np.where(floor[..., 1:] // 0.25 % 2 > 0, (120, 160, 195), (110, 150, 185))
    image[((floor > RUG[0]) & (floor < RUG[1])).all(axis=2)] = 70, 70, 160
    for x1, y1, x2, y2 in WALLS:
        across, ends = (0, (y1, y2)) if x1 == x2 else (1, (x1, x2))
        reach = ((x1, y1)[across] - eye[across]) / rays[..., across]
        along = eye[1 - across] + reach * rays[..., 1 - across]
        struck = (reach > 0) & (reach < depth) & (along >= min(ends)) & (along <= max(ends))
        image[struck], depth[struck] = 235 - 25 * across - 4 * x1, reach[struck]
    return image.astype(np.uint8), depth


def walk() -> Array:
    """(frames, 2): where the walker is."""
    route = np.array(ROUTE)
    times = np.append(0, np.linalg.norm(np.diff(route, axis=0), axis=1).cumsum() / SPEED)
    return np.column_stack([np.interp(np.arange(0, times[-1], 1 / FPS), times, c) for c in route.T])


def film() -> Iterator[Frame]:
    """Someone comes out of the kitchen, walks round the rug, and goes back."""
    empty, depths = photo()
    yield from [empty] * (LEAD * FPS)
    for x, y in walk():
        (foot, head), _ = PHONE.project(np.array([(x, y, 0), (x, y, STATURE)]))
        depth = PHONE.rotation[2] @ np.subtract((x, y, STATURE / 2), PHONE.position)
        rise = head - foot
        axes = float(np.hypot(*rise)), float(GIRTH * PHONE.camera.fx / depth)
        turn = float(np.degrees(np.arctan2(rise[1], rise[0])))
        body, frame = np.zeros(depths.shape, np.uint8), empty.copy()
        cv2.ellipse(body, (((foot + head) / 2).tolist(), axes, turn), (1,), cv2.FILLED)
        frame[(body > 0) & (depths > depth - GIRTH)] = 110, 60, 30
        yield frame


def write_sample() -> None:
    """Write the three files to the folder that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a new folder")
    folder = parser.parse_args().folder
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        parser.error(f"{folder}: {error.strerror}. Name a new folder.")
    cv2.imwrite(str(folder / "plan.png"), plan())
    cv2.imwrite(str(folder / "photo.jpg"), photo()[0])
    codec = cv2.VideoWriter.fourcc(*"mp4v")
    video = cv2.VideoWriter(str(folder / "walk.mp4"), codec, FPS, PHONE.camera.size)
    for frame in film():
        video.write(frame)
    video.release()
    print(f"Wrote plan.png, photo.jpg and walk.mp4 in {folder}")


if __name__ == "__main__":
    write_sample()
