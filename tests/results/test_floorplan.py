import math

import cv2
import numpy as np
import pytest

from tracking_core.errors import InputError
from tracking_io.floorplan import FREE, MAX_DRAWN, OCCUPIED, UNKNOWN, FloorPlan, read_floor_plan

SAVED = np.array([[0, 205, 254], [254, 254, 128]], np.uint8)  # as Nav2 saves, and a grey


def plan(folder, pixels=SAVED, name="map.pgm", **keys):
    cv2.imwrite(str(folder / name), pixels)
    usual = {"image": name, "resolution": 0.5, "origin": [10, 20, 0], "free_thresh": 0.196}
    lines = [f"{key}: {value}" for key, value in (usual | keys).items() if value is not None]
    (folder / "map.yaml").write_text("\n".join(lines))
    return read_floor_plan(folder / "map.yaml")


@pytest.mark.parametrize(
    ("keys", "top", "bottom"),
    [
        ({}, [100, -1, 0], [0, 0, -1]),
        ({"negate": 1}, [0, 100, 100], [100, 100, -1]),
        ({"negate": "false", "mode": "Scale", "author": "me"}, [100, 0, 0], [0, 0, 67]),
        ({"mode": "raw"}, [0, -1, -1], [-1, -1, -1]),
    ],
)
def test_cells_follow_the_map_servers_rules(tmp_path, keys, top, bottom):
    assert plan(tmp_path, **keys).cells.tolist() == [bottom, top]


def test_colour_depth_and_transparency(tmp_path):
    expected = plan(tmp_path).cells
    assert (plan(tmp_path, SAVED.astype(np.uint16) * 257, "deep.png").cells == expected).all()
    colour = np.dstack([SAVED] * 3 + [np.full_like(SAVED, 255)])
    colour[0, 0, 3] = 0
    expected[1, 0] = UNKNOWN
    assert (plan(tmp_path, colour, "colour.png").cells == expected).all()


def test_the_origin_places_and_turns_the_bottom_left_corner(tmp_path):
    points = np.array([[10.2, 20.7], [10.2, 20.2], [9.3, 20.2]])
    assert plan(tmp_path).at(points).tolist() == [OCCUPIED, FREE, UNKNOWN]
    turned = plan(tmp_path, origin=[10, 20, math.pi / 2])
    assert turned.at(points).tolist() == [UNKNOWN, UNKNOWN, OCCUPIED]
    assert turned.known_extent() == pytest.approx((9, 20, 10, 21.5))


def test_a_thin_diagonal_wall_hides_all_behind_it():
    diagonal = FloorPlan((np.eye(200) * OCCUPIED).astype(np.int8), 0.05, (0, 0, 0))
    points = np.random.default_rng(0).uniform(0.5, 9.5, (3000, 2))
    points = points[np.abs(points[:, 0] - points[:, 1]) > 0.3]
    hidden = diagonal.hides(np.array([7.0, 3.0]), points)
    assert (hidden == (points[:, 1] > points[:, 0])).all()


def test_a_thin_wall_survives_shrinking():
    cells = np.zeros((9, 3 * MAX_DRAWN), np.int8)
    cells[:, 1000] = OCCUPIED
    picture = cv2.imdecode(np.frombuffer(FloorPlan(cells, 0.05, (0, 0, 0)).png(), np.uint8), 0)
    assert picture.shape == (3, MAX_DRAWN)
    assert np.flatnonzero(picture[0] < 100).tolist() == [333]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"image": "gone.pgm"}, "line 1.*gone.pgm is not a file"),
        ({"image": "map.yaml"}, "cannot be read as an image"),
        ({"resolution": None}, "`resolution` is missing"),
        ({"resolution": "5cm"}, "line 2.*not a number"),
        ({"resolution": 0}, "out of range"),
        ({"origin": [1, 2]}, "x, y, yaw"),
        ({"free_thresh": 0.9}, "below `occupied_thresh`"),
        ({"mode": "binary"}, "trinary, scale or raw"),
    ],
)
def test_bad_maps_are_refused_by_name(tmp_path, keys, message):
    with pytest.raises(InputError, match=f"map.yaml.*{message}"):
        plan(tmp_path, **keys)
