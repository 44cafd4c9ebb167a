"""People and tags in an office, whose cameras have no radios and give no names."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tracking_core.records import Rssi, Truth
from tracking_core.scoring import score_track
from tracking_core.wcn import calibration
from tracking_sim.building import Crowd, CrowdSettings, Office, OfficeSettings
from wcn_runs import run


@cache
def office(duration=100, **changes):
    """The site, the measurements and the truth."""
    scene = Office(OfficeSettings(**{"rooms": 4, "tags": 2, "seed": 1} | changes))
    return recorded(scene, duration)


def recorded(scene, duration):
    records = [record for cycle in scene.cycles(duration) for record in cycle]
    truth = [record for record in records if isinstance(record, Truth)]
    return scene.site, [record for record in records if not isinstance(record, Truth)], truth


def scored(result, truth):
    return score_track([row for row in result.rows if row.status != "lost"], truth)


def radios(measurements):
    return [each for each in measurements if isinstance(each, Rssi)]


def test_cameras_with_no_radio_are_woken_though_the_site_does_not_say_so():
    site, measurements, truth = office()
    site = replace(site, nodes=tuple(replace(node, radio=True) for node in site.nodes))
    seen, heard = run(site, measurements), run(site, radios(measurements))
    assert scored(seen, truth)["error"] < 0.75 * scored(heard, truth)["error"]
    assert scored(seen, truth)["inside_95"] >= 0.85
    assert not any(row.target.startswith("person") for row in seen.rows)


def test_a_node_on_mains_is_never_switched_off():
    site, measurements, _ = office(duration=30)
    powered = {node.id for node in site.nodes if node.mains}
    modes = run(site, measurements, accuracy=10.0).modes
    assert powered
    for cycle in list(modes.values())[1:]:
        assert all(cycle.get(node) in ("rssi", "camera", "both") for node in powered)


def test_each_tags_gain_is_learned():
    site, measurements, truth = office(no_cameras=True)
    weak = [m._replace(rssi=m.rssi + 8 * (m.target == "tag2")) for m in measurements]
    plain, changed = run(site, measurements), run(site, weak)
    gains = [r.summary["learned"]["rssi"]["target_biases"] for r in (plain, changed)]
    before, after = (gain["tag2"] - gain["tag"] for gain in gains)
    assert after - before == pytest.approx(8, abs=2.5)
    assert scored(changed, truth)["error"] < 1.25 * scored(plain, truth)["error"]


def test_the_loss_in_a_wall_is_learned():
    losses = [
        run(*office(no_cameras=True, tags=4, wall_loss=loss)[:2]).summary["learned"]["rssi"]
        for loss in (1.0, 7.0)
    ]
    assert [each["wall_loss"] for each in losses] == pytest.approx([1.0, 7.0], abs=2.0)


def test_a_tag_that_beacons_every_30_s_stays_tracked():
    site, measurements, _ = office(duration=400, no_cameras=True, tags=1, beacon=30.0)
    rows = [row for row in run(site, measurements).rows if row.time > measurements[0].time + 60]
    assert len(rows) > 500
    assert {row.status for row in rows} == {"tracking"}


def test_a_receiver_that_reads_high_or_never_hears_is_named():
    site, measurements, _ = office(no_cameras=True, tags=4)
    high, deaf = site.nodes[0].id, site.nodes[1].id
    spoiled = [m._replace(rssi=m.rssi + 20 * (m.node == high)) for m in measurements]
    summary = run(site, [m for m in spoiled if m.node != deaf]).summary
    assert any(high in name and "high" in text for name, text in summary["faulty"].items())
    assert any(deaf in text and "never heard" in text for text in summary["warnings"])


def test_unnamed_detections_teach_a_map_that_helps_on_another_day():
    site, measurements, _ = office(duration=90, rooms=2, stay=4, walk=1)
    taught, _ = calibration.calibrate(site, [calibration.by_cameras(site, measurements)])
    _, other, truth = office(duration=50, rooms=2, stay=4)
    cold, mapped = (run(site, radios(other), radio_map=given) for given in (None, taught))
    assert scored(mapped, truth)["error"] < 0.95 * scored(cold, truth)["error"]


def test_each_of_a_crowd_keeps_one_name():
    site, measurements, truth = recorded(Crowd(CrowdSettings()), 80)
    rows = [row for row in run(site, measurements, people=True).rows if row.status == "tracking"]
    names = {}
    for point in truth[len(truth) // 2 :]:  # once it has learned how these people give way
        now = [row for row in rows if abs(row.time - point.time) < 0.01]
        gaps = [np.hypot(row.x - point.x, row.y - point.y) for row in now]
        found = now[np.argmin(gaps)].target if gaps and min(gaps) < 0.5 else None
        names.setdefault(point.target, []).append(found)
    kept = [max(map(own.count, set(own) - {None})) / len(own) for own in names.values()]
    assert np.mean(kept) >= 0.9
