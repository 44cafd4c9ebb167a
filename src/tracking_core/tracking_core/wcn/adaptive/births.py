"""Where a person could be, whom no track explains yet."""

import numpy as np

from tracking_core.records import Array, Mask
from tracking_core.sensors.camera import CameraSensor
from tracking_core.sensors.observations import Rows

LEAST_ANGLE = 0.25  # the sine of the angle between two level rays, below which they fix no depth
MOST_PLACES = 400  # tried in one cycle, which bounds its time when all cameras come on at once


def birth_places(camera: CameraSensor, rows: Rows) -> tuple[Array, Mask]:
    """Places (c, 2), and which of the k `rows` (c, k) each one comes from.

    A camera that looks down puts a detection where its ray meets the floor. One that looks level
    needs another's ray to cross.
    """
    rays = camera.rays(rows)
    eyes, rise, itself = (
        camera.poses.xy[rows.nodes],
        camera.poses.rise[rows.nodes],
        np.eye(len(rays)),
    )
    overhead = camera.overhead(rows.nodes)

    lengths = rise / np.maximum(-rays[:, 2], 1e-9)
    lands = overhead & (lengths < camera.farthest_view(rows.nodes))
    places, parents = (eyes + lengths[:, None] * rays[:, :2])[lands], itself[lands]

    level = np.flatnonzero(~overhead)
    first, second = (level[side] for side in np.triu_indices(len(level), 1))
    sine, apart = _cross(rays[first], rays[second]), eyes[second] - eyes[first]
    wide = np.abs(sine) > LEAST_ANGLE
    along_first, along_second = (
        _cross(apart, rays[other]) / np.where(wide, sine, 1.0) for other in (second, first)
    )
    meets = wide & (along_first > 0) & (along_second > 0)
    first, second, along_first = first[meets], second[meets], along_first[meets, None]
    places = np.concatenate([places, eyes[first] + along_first * rays[first, :2]])
    seen_by = np.concatenate([parents, itself[first] + itself[second]]) > 0

    source = seen_by.argmax(axis=1) if len(places) else np.zeros(0, np.intp)
    hidden = camera.floor.walls_between(eyes[source], places[:, :1], places[:, 1:])[:, 0] > 0
    kept = np.flatnonzero(~hidden)
    kept = kept[:: len(kept) // MOST_PLACES + 1]
    return places[kept], seen_by[kept]


def _cross(a: Array, b: Array) -> Array:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]
