"""Noticing a second system in the same namespace, which would corrupt both."""

import json
import socket
import time
import uuid
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from std_msgs.msg import String

from tracking_core import topics
from tracking_io.site_checks import listing
from tracking_ros import qos
from tracking_ros.inputs import Input
from tracking_ros.names import relative

if TYPE_CHECKING:
    from tracking_ros.node import TrackingNode

MEND = "Give each system a namespace:= of its own, or each host its own nodes:=."


class Claim(NamedTuple):
    """One process's word that it does a job which only one may do."""

    token: str  # of the process
    node: str
    host: str
    began: float  # Unix s: its launch's start, which a restarted process keeps
    job: str  # empty once it has given the job up
    ids: list[str]  # of the motes that it does the job for; empty for the whole system


class Claims:
    """Publishes a node's claim, latched, and judges those of others.

    A dead process cannot deliver its claim, so a restarted node never meets its own ghost. Of two
    launches that clash, the later one is refused. Any other clash is a standing warning.
    """

    def __init__(self, node: "TrackingNode", job: str, ids: Iterable[str]) -> None:
        self._node = node
        began = node.launch.began if node.launch else time.time()
        name, host = node.get_name(), socket.gethostname()
        self._own = Claim(uuid.uuid4().hex, name, host, began, job, list(ids))
        self._rivals: dict[str, Claim] = {}
        self._input = Input(node, relative(topics.CLAIMS), String, self._hear, qos.latched(256))
        if job:
            self._publisher = node.publisher(topics.CLAIMS, String, qos.LATCHED)
            self._publisher.publish(String(data=json.dumps(self._own)))

    def check(self) -> None:
        """Refuse the run, or raise or clear the warning, by the claims that have arrived."""
        self._input.drain()
        if not self._rivals:
            return
        node, own = self._node, self._own
        present = [end.node_name for end in node.get_publishers_info_by_topic(self._input.topic)]
        if own.job and own.node in present:
            present.remove(own.node)
        rivals = [rival for rival in self._rivals.values() if rival.job and rival.node in present]
        for rival in rivals:
            if node.launch and rival.began < own.began:
                where = node.get_namespace()
                node.refuse(f"another system already runs in the namespace {where}. {MEND}")
        clashes = [rival for rival in rivals if self._clashes(rival)]
        text = None
        if clashes and not node.refusal:
            rival = clashes[0]
            shared = [name for name in own.ids if name in rival.ids]
            text = (
                f"a second {own.job}{f' for {listing(shared)}' if shared else ''} runs in this "
                f"namespace, as {rival.node} on {rival.host}, and the two corrupt each other. "
            ) + MEND
        node.health.problem("rival", text)

    def release(self) -> None:
        """Give the job up."""
        if self._own.job:
            self._publisher.publish(String(data=json.dumps(self._own._replace(job=""))))

    def _clashes(self, other: Claim) -> bool:
        own = self._own
        return other.job == own.job and not (own.ids and set(own.ids).isdisjoint(other.ids))

    def _hear(self, message: String) -> None:
        try:
            claim = Claim(*json.loads(message.data))
            claim = claim._replace(began=float(claim.began), ids=list(map(str, claim.ids)))
        except (ValueError, TypeError):
            self._node.health.drop("malformed claim")
            return
        launch = self._node.launch
        if claim.token == self._own.token or (launch and claim.began == launch.began):
            return
        named_alike = launch is not None and claim.node in launch.names
        if claim.token in self._rivals or (claim.job and (named_alike or self._clashes(claim))):
            self._rivals[claim.token] = claim
            self.check()
