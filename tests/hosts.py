"""A head and two hosts of motes, as network namespaces on a bridge, over real DDS.

`run` starts this file in user, network and process namespaces of its own. So it needs no
privileges, no packet can leave the bridge, and every process and link ends when it does.
"""

import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

SANDBOX = ("unshare", "--map-root-user", "--net", "--pid", "--fork", "--kill-child", "--mount-proc")
PATH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/sbin"])
CYCLE = 0.5  # s
ALL_PROTOCOLS = 3  # Linux's ETH_P_ALL


def obstacle():
    """Why the hosts cannot be made here, or None."""
    if missing := [t for t in ("unshare", "nsenter", "ip") if not shutil.which(t, path=PATH)]:
        return f"{' and '.join(missing)} not installed"
    script = "ip link add name b0 type bridge && ip link add name v0 type veth peer name v1"
    tried = subprocess.run(
        [*SANDBOX, "sh", "-c", f"{script} && mount -t tmpfs tmpfs /dev/shm"],
        capture_output=True,
        text=True,
        env={"PATH": PATH},
    )
    return f"cannot make network namespaces: {tried.stderr.strip()}" if tried.returncode else None


def run(scenario, *arguments):
    """The result of one of this file's scenarios."""
    with tempfile.TemporaryDirectory() as folder:
        command = [*SANDBOX, sys.executable, __file__, scenario, folder, json.dumps(arguments)]
        subprocess.run(command, check=True, env=os.environ | {"PATH": PATH}, stdout=2, timeout=1800)
        return json.loads(Path(folder, "result.json").read_text())


def _ip(words, *within):
    subprocess.run([*within, "ip", *words.split()], check=True)


class Host:
    """A namespace with one link to the bridge, and its own shared memory, so DDS must use UDP."""

    def __init__(self, number):
        self.port = f"port{number}"
        script = "mount -t tmpfs tmpfs /dev/shm && echo up && exec cat"
        self._holder = subprocess.Popen(
            ["unshare", "--net", "--mount", "sh", "-c", script],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert self._holder.stdout.readline() == b"up\n"
        self.enter = ("nsenter", "--target", str(self._holder.pid), "--net", "--mount")
        _ip(f"link add name {self.port} type veth peer name eth0 netns {self._holder.pid}")
        _ip(f"link set {self.port} master switch up")
        for words in (
            f"addr add 10.77.0.{number}/24 dev eth0",
            "link set eth0 up",
            "link set lo up",
        ):
            _ip(words, *self.enter)

    def plug(self, up):
        _ip(f"link set {self.port} {'up' if up else 'down'}")

    def launch(self, live, **arguments):
        words = [f"{name}:={value}" for name, value in ({"rviz": "false"} | arguments).items()]
        return live.run(*self.enter, sys.executable, "-m", "tracking", "launch", "wcn", *words)


def _room():
    from tracking_sim.room import Room, RoomSettings

    return Room(RoomSettings(nodes=12, seed=1, cycle=CYCLE))


def drive(live, folder, start, nodes):
    """One host's sensor drivers: they stamp with the wall clock. No `nodes`: the truth."""
    from outages import let_run

    for step in _room().steps():
        if (wait := start + step.time - time.time()) > -CYCLE:
            let_run(live, wait)
            records = [m for m in (*step.rssi, *step.detections) if m.node in nodes]
            for record in records if nodes else step.truth:
                live.send(record._replace(time=start + step.time), subscribers=0)


def cut_link(live, folder, window, cuts):
    """Track for `window` s, then unplug one host of motes for each of `cuts` s in turn."""
    from outages import Watch, let_run
    from tracking_core.wcn.packets import UpdateResp
    from tracking_io.site import write_site
    from tracking_ros.packets import channel

    site, start, hosts = _room().site, time.time(), [Host(n) for n in (1, 2, 3)]
    write_site(site, folder / "site.yaml")
    ids = [node.id for node in site.nodes]
    common = {"source": "live", "site": folder / "site.yaml", "discovery": "subnet"}
    children = [hosts[0].launch(live, nodes="none", out=folder / "out", **common)]
    for host, nodes in zip(hosts, ([], ids[::2], ids[1::2]), strict=True):
        driver = (sys.executable, __file__, "drive", folder, json.dumps([start, nodes]))
        live.run(*host.enter, *driver)
        if nodes:
            children.append(host.launch(live, nodes=",".join(nodes), **common))
    watch, victim, packet = Watch(live), hosts[2], channel(UpdateResp)
    used = live.messages(packet.topic, packet.kind, convert=lambda m: packet.from_msg(m))

    def complaint():
        return watch.latest["head"].message if "head" in watch.latest else "not yet heard"

    def all_take_part(since):
        measured = (r for r in used if any(t.counts.any() for t in r.measurements.tables))
        return len({r.served for r in measured if r.time > since}) == 2

    live.until(lambda: all_take_part(0) and complaint() == "ok", "both hosts to take part")
    rows = []
    for seconds in cuts:
        let_run(live, window)
        cut = time.monotonic()
        victim.plug(False)
        live.until(lambda: ids[1] in complaint(), "the head to name the missing motes")
        named, sentence = time.monotonic(), complaint()
        let_run(live, cut + seconds - named)
        live.until(lambda at=named: len(watch.errors(at)) >= 3, "tracking without them")
        gap, back, now = watch.longest_gap(cut), time.monotonic(), time.time()
        victim.plug(True)
        live.until(lambda at=now: all_take_part(at), "the host to take part again")
        rejoined = time.monotonic()
        live.until(lambda: complaint() == "ok", "the head to be content")
        let_run(live, window)
        rows.append(
            {
                "cut_s": back - cut,
                "before": watch.error(cut - window, cut),
                "during": watch.error(cut, back),
                "after": watch.error(rejoined),
                "longest_gap_s": gap,
                "named_s": named - cut,
                "rejoined_s": rejoined - back,
                "sentence": sentence,
            }
        )
    statuses = [child.stop() for child in reversed(children)]
    summary = json.loads((folder / "out/summary.json").read_text())
    return {"cuts": rows, "statuses": statuses, "summary": summary, "unplugged": ids[1::2]}


def _datagrams(tap):
    """How many UDP packets the host has put on its link since the last call."""
    count = 0
    with suppress(BlockingIOError):
        while True:
            frame, (_, _, direction, *_) = tap.recvfrom(64)
            udp = frame[12:14] == b"\x08\x00" and frame[23] == socket.IPPROTO_UDP
            count += udp and direction != socket.PACKET_OUTGOING
    return count


def stay_local(live, folder):
    """What another host sees of runs that are given no discovery setting, and of one that is."""
    from tracking_io.share import share_path

    host, seen = Host(1), {}
    del live.env["ROS_AUTOMATIC_DISCOVERY_RANGE"]
    bag = {"bag": share_path("bags/room"), "scheme": "cameras"}
    demo = (sys.executable, "-m", "tracking", "demo", "--rate", 1, "--out", folder / "demo")
    starts = {
        "demo": lambda: live.run(*host.enter, *demo),
        "replay": lambda: host.launch(live, **bag),
        "asked": lambda: host.launch(live, discovery="subnet", **bag),
    }
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK) as tap:
        tap.bind((host.port, ALL_PROTOCOLS))
        for name, start in starts.items():
            seen[name] = _overhear(live, start(), tap, "head" if name == "asked" else None)
    return seen


def _overhear(live, child, tap, awaited):
    """From a launch's start until its processes have met, `awaited` is seen, and it has ended."""
    nodes, counts = set(), []

    def look():
        nodes.update(live.probe.get_node_names())
        counts.append(_datagrams(tap))
        return child.poll() is not None

    live.until(lambda: look() or ("ready: " in child.output and awaited in {None, *nodes}))
    child.terminate()
    live.until(look)
    live.finish(child)
    assert "ready: " in child.output
    return {"nodes": sorted(nodes - {"probe"}), "datagrams": sum(counts) + _datagrams(tap)}


def _main(scenario, folder, arguments):
    inside = __file__ in Path("/proc/1/cmdline").read_text()
    assert inside, "start it with `run`: it must not touch the real network"
    if os.getpid() == 1:
        for words in (
            "link set lo up",
            "link add name switch type bridge mcast_snooping 0",
            "addr add 10.77.0.254/24 dev switch",
            "link set switch up",
        ):
            _ip(words)
        subprocess.run(["mount", "-t", "tmpfs", "tmpfs", "/dev/shm"], check=True)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SUBNET"
    os.environ.pop("ROS_LOCALHOST_ONLY", None)
    os.environ.pop("ROS_STATIC_PEERS", None)
    from live import Live

    with Live(folder, domain=0) as live:
        result = globals()[scenario](live, Path(folder), *json.loads(arguments))
    Path(folder, "result.json").write_text(json.dumps(result))


if __name__ == "__main__":
    _main(*sys.argv[1:])
