"""Real nodes and processes on a private DDS domain, behind the `live` fixture."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String

from tracking.bringup.domains import private_domain
from tracking_core import topics
from tracking_ros import qos
from tracking_ros.conversions import CHANNELS, Channel, set_stamp
from tracking_ros.parameter_text import parameter_arguments
from tracking_ros.spin import make_executor

PATIENCE = float(
    os.environ.get("TRACKING_TEST_PATIENCE", 180)
)  # wall s; only a failing test waits this long


class Child(subprocess.Popen):
    """A process in a session of its own, with its output in a file."""

    def __init__(self, arguments, log, **options):
        self.log = log
        with log.open("w") as file:
            super().__init__(
                [str(argument) for argument in arguments],
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                **options,
            )

    @property
    def output(self):
        return self.log.read_text(errors="replace")

    def members(self):
        """pid -> command line of every living process of its session."""
        found = {}
        for folder in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                if os.getsid(int(folder.name)) == self.pid:
                    found[int(folder.name)] = (folder / "cmdline").read_text().replace("\0", " ")
        return {pid: line for pid, line in found.items() if line}

    def stop(self, number=signal.SIGINT):
        """Signal it and return its status."""
        self.send_signal(number)
        return self.wait(PATIENCE)


class Live:
    """Nodes in this process, child processes, and a probe that publishes and listens.

    Nothing runs in this process except inside `until`.
    """

    def __init__(self, folder, domain=None):
        self.domain = domain
        self._folder = Path(tempfile.mkdtemp(prefix="live-", dir=folder))
        self._nodes, self._children, self._publishers = [], [], {}

    def __enter__(self):
        self._stack = ExitStack()
        if self.domain is None:
            self.domain = self._stack.enter_context(private_domain())
        self.env = os.environ | {"ROS_DOMAIN_ID": str(self.domain), "ROS_HOME": str(self._folder)}
        self.context = rclpy.Context()
        rclpy.init(
            args=["--ros-args", "--disable-external-lib-logs"],
            context=self.context,
            domain_id=self.domain,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self._executor = make_executor(self.context)
        self.probe = rclpy.create_node("probe", context=self.context)
        self._executor.add_node(self.probe)
        return self

    def __exit__(self, *_):
        with self._stack:
            for child in self._children:
                if child.poll() is None:
                    child.terminate()
            for child in self._children:
                with suppress(subprocess.TimeoutExpired):
                    child.wait(30)
                for pid in child.members():
                    with suppress(ProcessLookupError):
                        os.kill(pid, signal.SIGKILL)
                child.wait()
                print(f"--- {' '.join(child.args[1:4])}\n{child.output}")
            for node in list(self._nodes):
                self.remove(node)
            self._executor.shutdown()
            self.probe.destroy_node()
            self.context.try_shutdown()

    def node(self, kind, namespace="", **parameters):
        """Start a node in this process. Its `__init__` must pass `**options` on to the base."""
        overrides = [
            Parameter(name, value=str(value) if isinstance(value, Path) else value)
            for name, value in parameters.items()
        ]
        return self.add(
            kind(context=self.context, namespace=namespace, parameter_overrides=overrides)
        )

    def add(self, node):
        """Start a node that was made on `context`."""
        node.start()
        self._executor.add_node(node)
        self._nodes.append(node)
        return node

    def remove(self, node):
        """End a node of this process, as a signal would."""
        self._nodes.remove(node)
        self._executor.remove_node(node)
        # The events executor goes on calling a node until it has worked through its queue.
        reached = []
        self._executor.create_task(lambda: reached.append(True))
        self.until(lambda: reached)
        node.stop()
        node.destroy_node()

    def run(self, *arguments, env=None, cwd=None):
        """Start any command on this domain."""
        log = self._folder / f"{len(self._children)}.log"
        self._children.append(Child(arguments, log, env=self.env | (env or {}), cwd=cwd))
        return self._children[-1]

    def start(self, module, **parameters):
        """Start a node's module as a process."""
        return self.run(
            sys.executable, "-m", module, "--ros-args", *parameter_arguments(parameters)
        )

    def launch(self, network, **arguments):
        """Start `tracking launch`, without RViz."""
        words = [f"{name}:={value}" for name, value in ({"rviz": "false"} | arguments).items()]
        return self.run(sys.executable, "-m", "tracking", "launch", network, *words)

    def finish(self, child):
        """Wait for a process to end by itself: with status 0, no traceback and no orphan."""
        self.until(lambda: child.poll() is not None, "the process to end")
        assert child.returncode == 0, child.output
        assert "Traceback" not in child.output, child.output
        assert not child.members()

    def until(self, condition, what="the condition", timeout=PATIENCE):
        """Spin until `condition()` is true, and return its value."""
        limit = time.monotonic() + timeout
        while not (value := condition()):
            assert time.monotonic() < limit, f"gave up waiting for {what}"
            self._executor.spin_once(timeout_sec=0.05)
        return value

    def messages(self, topic, kind, profile=None, convert=lambda message: message):
        """A list that grows with what is published on a topic."""
        heard = []
        profile = profile or qos.for_topic(topic)
        self.probe.create_subscription(kind, topic, lambda m: heard.append(convert(m)), profile)
        return heard

    def records(self, kind, topic=None):
        """A list that grows with the records of one kind."""
        channel = kind if isinstance(kind, Channel) else CHANNELS[kind]
        return self.messages(topic or channel.topic, channel.kind, convert=channel.from_msg)

    def diagnostics(self):
        """A dict that holds each node's latest DiagnosticStatus."""
        latest = {}

        def keep(message):
            latest.update({status.hardware_id: status for status in message.status})

        self.probe.create_subscription(DiagnosticArray, "/diagnostics", keep, qos.DISPLAY)
        return latest

    def ready(self, *names):
        """Wait for nodes to be up and to have found their peers."""
        heard = self.messages(topics.READY, String, qos.latched(256), lambda m: m.data)
        self.until(lambda: set(names) <= set(heard), f"{names} to be ready")

    def publisher(self, topic, kind, profile=None, subscribers=1):
        """The probe's publisher on a topic, once it has that many subscribers."""
        if topic not in self._publishers:
            profile = profile or qos.for_topic(topic)
            self._publishers[topic] = self.probe.create_publisher(kind, topic, profile)
        publisher = self._publishers[topic]
        self.until(lambda: publisher.get_subscription_count() >= subscribers, f"ears on {topic}")
        return publisher

    def send(self, *records, topic=None, subscribers=1):
        """Publish records on their usual topics."""
        for record in records:
            channel = CHANNELS[type(record)]
            publisher = self.publisher(topic or channel.topic, channel.kind, None, subscribers)
            publisher.publish(channel.to_msg(record))

    def clock(self, now):
        """Publish /clock, until every node of this process that follows it has seen `now`."""
        message = Clock()
        set_stamp(message.clock, now)
        publisher = self.publisher("/clock", Clock, QoSProfile(depth=10))
        followers = [node for node in self._nodes if node.sim_time]
        again = 0.0

        def seen():
            nonlocal again
            if time.monotonic() > again:  # its subscribers are best-effort
                publisher.publish(message)
                again = time.monotonic() + 0.2
            return all(n.now() is not None and abs(n.now() - now) < 1e-6 for n in followers)

        self.until(seen, "/clock to arrive")
