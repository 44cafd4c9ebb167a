"""The paper's distributed filter against a central one."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import block_diag

from tracking.wcn.trials import Trial
from tracking_core.estimation.gaussian import State
from tracking_core.estimation.motion import Motion
from tracking_core.floor.pinhole import CameraModel
from tracking_core.radio.pathloss import PathLoss
from tracking_core.records import Detection, Rssi
from tracking_core.sensors import camera
from tracking_core.sensors.camera_noise import PixelNoise
from tracking_core.wcn.packets import UpdateReq, UpdateResp
from tracking_core.wcn.settings import Settings
from tracking_sim.room import RoomSettings
from wcn_runs import run, small_room


def numerical(function, point, step=1e-5):
    point = np.array(point, dtype=float)
    steps = step * np.eye(len(point))
    return np.stack([(function(point + d) - function(point - d)) / (2 * step) for d in steps], -1)


def central_update(state, site, measurements):
    """A textbook EKF with all measurements stacked, and numerical Jacobians."""
    rows, misses, blocks = [], [], []
    for m in measurements:
        node, height = site.by_id[m.node], site.target.height
        if isinstance(m, Rssi):

            def model(q, node=node, height=height):
                distance = np.linalg.norm(np.array([*q[:2], height]) - node.position)
                return PathLoss.of(site.radio).rssi([distance])

        else:

            def model(q, node=node, height=height):
                return CameraModel(node.position, node.camera, height).project(q[None, :2])[0][0]

        jacobian = numerical(model, state.mean)
        rows.append(jacobian)
        misses.append(np.array(m[3:]) - model(state.mean))
        lens, tuning = node.camera, camera.TUNING
        pixel = (lens.pixel_sd**2 + tuning.misalignment**2 * lens.fx * lens.fy) * np.eye(2)
        seen = pixel + (tuning.slip * site.target.speed) ** 2 * jacobian @ jacobian.T
        blocks.append([[site.radio.sd**2]] if isinstance(m, Rssi) else seen)
    h, p = np.vstack(rows), state.covariance
    gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + block_diag(*blocks))
    return State(state.time, state.mean + gain @ np.hstack(misses), p - gain @ h @ p)


@pytest.mark.parametrize("scheme", ["rssi", "cameras"])
def test_every_cycle_of_a_network_of_separate_motes_equals_a_central_ekf(scheme, monkeypatch):
    monkeypatch.setattr(PixelNoise, "measure", lambda *_: None)
    room = small_room()
    site, measurements, used = replace(room.site, bounds=None), list(room.measurements(25)), set()
    linear = set()

    def spy(packet):
        if isinstance(packet, UpdateResp):
            parts = packet.information.contributions
            used.update((packet.time, node) for part in parts for node in part.nodes)
        if isinstance(packet, UpdateReq) and packet.clusters and not packet.clusters[0].grid:
            linear.add(packet.time)
        return [packet]

    wiring = {"hosts": [[node.id] for node in site.nodes], "channel": spy, "smooth": True}
    steps = run(site, measurements, scheme, network=wiring).network.head.steps
    kind, compared = Rssi if scheme == "rssi" else Detection, 0
    for before, after in pairwise(steps):
        time = after.state.time
        taken = [m for m in measurements if isinstance(m, kind) and m.time == time]
        taken = [m for m in taken if (time, m.node) in used]
        if time in linear and taken:
            central = central_update(
                before.state.predict(time, Motion(site.target.speed)), site, taken
            )
            np.testing.assert_allclose(after.state.mean, central.mean, atol=1e-5)
            np.testing.assert_allclose(after.state.covariance, central.covariance, atol=1e-6)
            compared += 1
    assert compared > 15


@pytest.mark.parametrize("scheme", ["rssi", "cameras", "paper"])
def test_a_motes_reply_has_one_size_however_many_motes_there_are(scheme):
    sizes = set()

    def spy(packet):
        for part in packet.information.contributions if isinstance(packet, UpdateResp) else ():
            sizes.add((part.matrices.shape, part.vectors.shape))
        return [packet]

    for room in (small_room(), small_room(nodes=21)):
        hosts = [[node.id] for node in room.site.nodes]
        run(room.site, room.measurements(15), scheme, network={"hosts": hosts, "channel": spy})
    assert sizes == {((1, 3), (1, 2))}


def test_a_filter_that_strays_beside_a_node_is_pulled_back_by_the_levels_beyond_its_gate():
    room = RoomSettings(seed=6, shadow_sd=0.3, offset_sd=0.135)
    errors = Trial(room, Settings("rssi"), 170.0).run()["errors"]
    assert np.mean(errors > 3) < 0.15
