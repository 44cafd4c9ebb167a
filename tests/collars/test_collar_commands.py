"""The collar network through the command line."""

import csv
import json

import numpy as np
import pytest

from support import ROOT, generate, score
from tracking.cli import main
from tracking.collars.offline import fit_laws
from tracking_core.collars.fixes import poses_in
from tracking_core.collars.survey import measure_drift
from tracking_core.errors import InputError
from tracking_core.records import Fix, Rssi
from tracking_core.site import Node, Site
from tracking_io.log import open_log, write_log
from tracking_io.radiomap import read_radio_map
from tracking_sim.herd import HerdSettings, Pasture


def run(*words):
    return main([str(word) for word in words])


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_the_schemes_rank_as_published_on_an_independent_herd(tmp_path):
    log = generate("make_herd", tmp_path / "log", "--seed", 1, "--minutes", 4)
    figures = {}
    for name in ("cf", "kf", "ukf", "dtgn", "herd", "smooth"):
        options = {"herd": [], "smooth": ["--smooth"]}.get(name, ["--scheme", name])
        assert run("replay", log, "--out", tmp_path / name, *options) == 0
        figures[name] = score(log, tmp_path / name)
        assert figures[name]["covered"] >= 0.95
    error = {name: each["error"] for name, each in figures.items()}
    published = [error[name] for name in ("kf", "ukf", "dtgn")]
    assert error["smooth"] < error["herd"] < min(published) < max(published) < 0.7 * error["cf"]
    assert error["herd"] < 1.6
    assert figures["herd"]["inside_95"] > 0.88
    assert summary(tmp_path / "herd")["scheme"] == "herd"


@pytest.mark.parametrize(
    "options",
    ["--scheme kf --smooth", "--link-loss 0.1", "--scheme kf --link-loss 2", "--accuracy 1"],
)
def test_options_that_would_do_nothing_are_refused(tmp_path, options):
    assert run("replay", ROOT / "bags/herd", "--out", tmp_path / "out", *options.split()) == 2
    assert not (tmp_path / "out").exists()


def test_calibration_finds_each_receivers_gain_and_improves_the_track(tmp_path):
    herd = ["simulate", "collars", "--collars", 10, "--side", 50, "--collar-gain-sd", 4]
    assert run(*herd, "--gps-period", 0.5, "--duration", 500, "--out", tmp_path / "log") == 0
    assert run("calibrate", tmp_path / "log", "--out", tmp_path / "laws.npz") == 0
    laws = read_radio_map(tmp_path / "laws.npz").laws.values()
    assert np.median([law.exponent for law in laws]) == pytest.approx(2, abs=0.25)
    assert np.std([law.rssi(20) for law in laws]) > 2
    assert run("replay", tmp_path / "log", "--out", tmp_path / "plain") == 0
    mapped = ["--radio-map", tmp_path / "laws.npz", "--out", tmp_path / "mapped"]
    assert run("replay", tmp_path / "log", *mapped) == 0
    assert summary(tmp_path / "mapped")["error"] < 0.6 * summary(tmp_path / "plain")["error"]


def test_nodes_that_hear_each_other_calibrate_without_truth(tmp_path):
    site = Site(tuple(Node(f"n{x}", (x, 0, 0)) for x in (0, 3, 10, 30)))
    pairs = [(0, 3), (0, 10), (0, 30), (30, 0), (30, 3), (30, 10)] * 3
    records = [  # the last receiver's signal rises with distance
        Rssi(time, f"n{a}", f"n{b}", -60 + (20 if a else -25) * np.log10(abs(a - b)))
        for time, (a, b) in enumerate(pairs)
    ]
    write_log(tmp_path / "log", site, records)
    laws, warnings = fit_laws([open_log(tmp_path / "log")])
    assert list(laws) == ["n0"]
    assert laws["n0"][:2] == pytest.approx((-60, 2.5), abs=0.01)
    assert "n30 keeps the site's law: the signal does not fall" in warnings[-1]
    write_log(tmp_path / "bare", site, [Rssi(0, "n0", "tag", -60)])
    with pytest.raises(InputError, match=r"truth\.csv"):
        fit_laws([open_log(tmp_path / "bare")])


def test_the_measured_drift_is_the_simulated_one():
    pasture = Pasture(HerdSettings(collars=40, drift=4, side=300, gps_period=2, interval=1e3))
    drift = measure_drift(poses_in(pasture.site, pasture.measurements(2400)))
    assert (drift.period, drift.total, drift.own) == pytest.approx((120, 4, 4), rel=0.2)
    assert drift.kurtosis > 4


def test_real_fixes_become_tracks_and_lead_a_simulated_herd(tmp_path):
    rows = (f"2024-05-17 {h:02}:00Z,Simle,61.5,{8 + h / 1000}\n" for h in range(5))
    (tmp_path / "gps.csv").write_text("time,animal,lat,lon\n" + "".join(rows))
    assert run("convert", tmp_path / "gps.csv", "--out", tmp_path / "real") == 0
    assert run("replay", tmp_path / "real", "--out", tmp_path / "tracks") == 0
    with open(tmp_path / "tracks/track.csv") as file:
        track = [(row["target"], float(row["longitude"])) for row in csv.DictReader(file)]
    assert track == [("Simle", pytest.approx(8 + h / 1000, abs=1e-6)) for h in range(5)]

    options = ["--duration", 3700, "--interval", 60, "--gps-period", 60, "--gps-sd", 0.01]
    assert (
        run(
            "simulate",
            "collars",
            "--follow",
            tmp_path / "real",
            *options,
            "--out",
            tmp_path / "sim",
        )
        == 0
    )
    log = open_log(tmp_path / "sim")
    last = [m for m in log.measurements() if isinstance(m, Fix) and m.node == "Simle"][-1]
    assert last.longitude == pytest.approx(8 + (last.time - log.start) / 3.6e6, abs=2e-6)
    assert last.time > log.start
    assert (len(log.site.nodes), log.kinds) == (25, {"fixes", "rssi", "truth"})


def test_the_bench_writes_its_tables_and_plots(tmp_path, monkeypatch):
    monkeypatch.setattr("tracking.collars.bench.GPS_PERIODS", (2.0, 10.0))
    monkeypatch.setattr("tracking.collars.bench.INTERVALS", (0.3,))
    monkeypatch.setattr("tracking.collars.bench.REACHES", (40.0,))
    names = ["gps", "duty", "interval", "reach", "grid", "cdf", "messages"]
    options = ["--runs", 1, "--duration", 4, "--jobs", 1, "--only", *names]
    assert run("bench", "collars", "--out", tmp_path, *options) == 0
    assert {path.stem for path in tmp_path.glob("*.png")} == set(names)
    with open(tmp_path / "duty.csv") as file:
        rows = {row["gps_period_min"]: row for row in csv.DictReader(file)}
    assert float(rows["10.0"]["gps_on_percent"]) == 20
    assert 0 < float(rows["10.0"]["error"]) < 10


def test_the_walk_among_six_anchors_is_better_with_a_law_for_each():
    from tracking.collars.trials import Trial

    own, joint = (Trial("ukf", 0, None, own_laws=own).run()["error"] for own in (True, False))
    assert own < min(joint, 0.8)
