"""Executables, messages, and the topics and parameters of running nodes."""

import re

import pytest

from release import outputs, surface
from release.pins import breaks, released
from support import ROOT

GRAPHS, NODES, MESSAGES = released("graphs"), released("nodes"), released("messages")


@pytest.fixture
def running(live):
    from release import running  # `live` has skipped the test if there is no ROS

    return running


def wait_for(live, old, look, child=None):
    """Topics appear one by one, so wait until all that was released is there."""
    missing = []

    def whole():
        assert child is None or child.poll() is None, child.output
        missing[:] = breaks(old, look())
        return not missing

    live.until(whole, missing)  # on giving up, it names what was still missing


def test_the_packages_declare_their_executables():
    declared = {
        f"{path.parent.name} {name}"
        for path in ROOT.glob("src/*/setup.py")
        for name in re.findall(r'"(\w+) = [\w.]+:\w+"', path.read_text())
    }
    assert NODES.keys() - declared == set()


@pytest.mark.parametrize("name", MESSAGES)
def test_a_message_is_exactly_as_released(name):
    """One more field would make it another type, to old bags and to programs built before."""
    assert surface.message(name) == MESSAGES[name]


@pytest.mark.live
@pytest.mark.parametrize("network", GRAPHS)
def test_a_graph_keeps_its_nodes_and_topics(live, running, network, tmp_path):
    graph = running.launch(live, network, tmp_path / "out")
    wait_for(live, GRAPHS[network], lambda: running.graph(live))
    if network == "wcn":  # its summary is merged from several processes
        errors = running.errors(live, "tag")
        live.until(lambda: len(errors) >= 5, "a track to score")
        graph.stop()
        assert breaks(released("outputs")["launch wcn"], outputs.layout(tmp_path / "out")) == []


@pytest.mark.live
@pytest.mark.parametrize("network", GRAPHS)
def test_executables_run_alone_and_keep_their_parameters(live, running, network, tmp_path):
    assert NODES.keys() <= {name for group in running.NODES.values() for name in group}
    found = []
    for executable, (child, given) in running.start_nodes(live, network, tmp_path).items():
        node, old = running.NODES[network][executable], dict(NODES.get(executable, {}))
        now = running.parameters(live, node, child, given)
        found += breaks(old.pop("parameters", {}), now, executable)
        wait_for(live, old, lambda node=node: running.topics(live, node), child)
    assert found == []
