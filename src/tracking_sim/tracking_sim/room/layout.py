"""Where the nodes and walls stand."""

import math
from dataclasses import replace

import numpy as np

from tracking_core.site import Bounds, Camera, Node, Radio, Site, Target
from tracking_sim.room.settings import RoomSettings

AREA_PER_NODE = 13.0  # m^2
NODE_HEIGHT = 0.25  # m
RADIO = Radio(p0=-49.0, exponent=2.4, sd=5.2, sensitivity=-75.0)
TARGET = Target(height=0.5, speed=0.35)
SD_SHARES = (0.385, 0.846, 0.369)  # of a site's radio sd: receiver offset, shadowing, fading

Wall = tuple[float, float, float, float]


def random_site(settings: RoomSettings, rng: np.random.Generator) -> Site:
    """The camera paper's set-up: level cameras anywhere on the floor, facing the middle."""
    area = AREA_PER_NODE * settings.nodes
    width = settings.width or round(max(area / (settings.depth or math.sqrt(area)), 2.0), 1)
    depth = settings.depth or round(max(area / width, 2.0), 1)
    places = (rng.random((settings.nodes, 2)) * (width, depth)).round(2).tolist()
    has_camera = rng.permutation(settings.nodes) >= round(settings.radio_only * settings.nodes)
    nodes = []
    for index, (x, y) in enumerate(places):
        yaw = round(math.atan2(depth / 2 - y, width / 2 - x), 4)
        camera = Camera((0.0, 0.0, yaw), (352, 288), 275.0, 275.0, 176.0, 144.0, pixel_sd=18.0)
        name = f"n{index + 1:02d}"
        nodes.append(Node(name, (x, y, NODE_HEIGHT), camera if has_camera[index] else None))
    return Site(tuple(nodes), Bounds(0.0, 0.0, width, depth), cycle=1.0, target=TARGET, radio=RADIO)


def radio_sds(settings: RoomSettings, site: Site) -> tuple[float, ...]:
    """dB of receiver offset, shadowing and fading. Those not set share out the site's sd."""
    given = (settings.offset_sd, settings.shadow_sd, settings.fading_sd)
    return tuple(
        share * site.radio.sd if sd is None else sd
        for sd, share in zip(given, SD_SHARES, strict=True)
    )


def told_site(site: Site, settings: RoomSettings) -> Site:
    """`site` with the settings that a surveyor would have written into it."""
    radio, target, nodes = site.radio, site.target, site.nodes
    radio = replace(radio, sd=max(round(math.hypot(*radio_sds(settings, site)), 2), 0.3))
    if settings.sensitivity is not None:
        radio = replace(radio, sensitivity=settings.sensitivity)
    if settings.speed:
        target = replace(target, speed=settings.speed)
    if settings.unsurveyed:
        nodes = tuple(n if n.camera else replace(n, position=None) for n in nodes)
    if settings.pixel_sd is not None:
        nodes = tuple(
            replace(n, camera=replace(n.camera, pixel_sd=settings.pixel_sd)) if n.camera else n
            for n in nodes
        )
    return replace(
        site, nodes=nodes, radio=radio, target=target, cycle=settings.cycle or site.cycle
    )


def floor(site: Site) -> Bounds:
    """The site's bounds, else the box around its nodes, made at least 4 m each way."""
    if site.bounds:
        return site.bounds
    places = np.array([node.position[:2] for node in site.nodes if node.position] or [(0.0, 0.0)])
    margin = np.maximum(4.0 - np.ptp(places, axis=0), 0.0) / 2
    return Bounds(*(places.min(0) - margin).tolist(), *(places.max(0) + margin).tolist())


def random_walls(count: int, bounds: Bounds, rng: np.random.Generator) -> tuple[Wall, ...]:
    """Free-standing walls along x and y in turn, each a quarter of the room long."""
    low, size = np.array(bounds[:2]), np.subtract(bounds[2:], bounds[:2])
    walls = []
    for index in range(count):
        middle, half = low + size * rng.uniform(0.2, 0.8, 2), size / 8 * np.eye(2)[index % 2]
        x1, y1, x2, y2 = np.r_[middle - half, middle + half].round(2).tolist()
        walls.append((x1, y1, x2, y2))
    return tuple(walls)
