"""The segmenters, on real footage and on scenes made to trip them. Run with -s for the figures."""

import cv2
import numpy as np
import pytest

from footage import MIN_AREA, ball_scores, walker_scores
from support import shared
from tracking_camera.motion import PATIENCE, MotionSegmenter
from tracking_camera.segment import Colour, ColourSegmenter
from tracking_core.errors import InputError

GREEN, RED = (50, 200, 60), (30, 25, 210)


def scene(*discs, light=1.0):
    """A textured room with discs of (u, v, radius, colour)."""
    texture = np.random.default_rng(0).uniform(110, 170, (12, 16)).astype(np.uint8)
    image = cv2.cvtColor(cv2.resize(texture, (352, 288)), cv2.COLOR_GRAY2BGR)
    for u, v, radius, colour in discs:
        cv2.circle(image, (u, v), radius, colour, cv2.FILLED)
    return cv2.convertScaleAbs(image, alpha=light)


def places(blobs):
    return sorted((blob.target, round(blob.u), round(blob.v)) for blob in blobs)


def by_colour(image, *colours):
    return places(ColourSegmenter([Colour.parse(c) for c in colours], MIN_AREA).find(image))


def dark(u, v, radius=15):
    return u, v, radius, (20, 20, 20)


@pytest.mark.parametrize("colour", ["green", "29 99 70 69 255 255"])
def test_colour_finds_the_real_ball(colour):
    print(scores := ball_scores(shared("data/video"), colour))
    assert (scores["present"], scores["found"], scores["false"]) == (18, 18, 0)
    assert scores["px"] < 3


def test_motion_finds_the_real_walkers():
    print(scores := walker_scores(shared("data/video")))
    assert min(scores["recall"], scores["precision"]) > 0.8
    assert scores["covered"] > 0.9
    assert scores["foot_px"] < 8


def test_motion_finds_the_real_walkers_at_one_frame_a_second():
    print(scores := walker_scores(shared("data/video"), range(0, 40, 7)))
    assert min(scores["recall"], scores["precision"]) > 0.7


def test_motion_finds_the_real_walkers_in_the_first_frame_after_a_sleep_and_in_other_light():
    def dusk(number):
        return 0.7 if number > 30 else 1.0

    print(scores := walker_scores(shared("data/video"), [0, 38], dusk))
    assert min(scores["covered"], scores["precision"]) > 0.7


def test_each_colour_names_its_target_and_red_wraps_round():
    image = scene((50, 60, 9, GREEN), (200, 100, 12, RED), (300, 200, 12, (30, 45, 210)))
    assert by_colour(image, "a=green", "red") == [("", 200, 100), ("", 300, 200), ("a", 50, 60)]


def test_a_small_lookalike_is_ignored_and_a_rival_takes_the_name_away():
    assert by_colour(scene((50, 60, 14, GREEN), (200, 99, 5, GREEN)), "a=green") == [("a", 50, 60)]
    twins = scene((50, 60, 14, GREEN), (200, 99, 13, GREEN))
    assert by_colour(twins, "a=green") == [("", 50, 60), ("", 200, 99)]
    assert by_colour(scene((50, 60, 1, GREEN)), "a=green") == []


@pytest.mark.parametrize("text", ["a=teal", "a=1 2 3", "a=200 0 0 210 9 9", "a=0 9 0 9 1 9", ""])
def test_a_bad_colour_is_explained(text):
    with pytest.raises(InputError, match="TARGET=COLOUR"):
        Colour.parse(text)


@pytest.mark.parametrize("radius", [15, 45])
def test_who_stood_in_the_first_frame_leaves_no_ghost(radius):
    segmenter = MotionSegmenter(MIN_AREA)
    assert segmenter.find(scene(dark(70, 100, radius)), 0) == []
    assert places(segmenter.find(scene(dark(250, 150, radius)), 1)) == [("", 250, 150)]
    assert places(segmenter.find(scene(dark(70, 100, radius)), 2)) == [("", 70, 100)]


def test_a_long_sleep_neither_forgets_the_background_nor_swallows_the_target():
    segmenter = MotionSegmenter(MIN_AREA)
    segmenter.find(scene(), 0)
    for time in (3600, 7200, 7201):
        assert places(segmenter.find(scene(dark(90, 80), light=1.3), time)) == [("", 90, 80)]


def test_what_stays_becomes_background():
    segmenter = MotionSegmenter(MIN_AREA)
    segmenter.find(scene(), 0)
    image = scene(dark(90, 80))
    seen = [bool(segmenter.find(image, time)) for time in range(1, int(PATIENCE) + 4)]
    assert seen == [True] * int(PATIENCE) + [False] * 3


def test_a_new_scene_or_frame_size_starts_a_new_background():
    segmenter = MotionSegmenter(MIN_AREA)
    segmenter.find(np.random.default_rng(0).integers(0, 256, (288, 352), np.uint8), 0)
    assert segmenter.find(scene(), 1) == []
    assert places(segmenter.find(scene(dark(90, 80)), 2)) == [("", 90, 80)]
    assert segmenter.find(np.zeros((9, 9), np.uint8), 3) == []
    assert segmenter.find(np.zeros((9, 9), np.uint8), 4) == []


def test_slow_dusk_is_followed_far_down():
    segmenter = MotionSegmenter(MIN_AREA)
    for time in range(60):
        blobs = segmenter.find(scene(*[dark(30 + 4 * time, 80)][:time], light=0.985**time), time)
        assert len(blobs) == min(time, 1)
