"""A real MQTT broker on loopback, and a client that plays the receivers and the readers."""

import getpass
import os
import random
import shutil
import subprocess
from pathlib import Path

import pytest

from support import wait

USER = "ann"
PASSWORD = "c0rrect:h@rse/st4ple"  # with all that a URL gives a meaning to, but for %


def program(name):
    found = shutil.which(name, path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
    if found is None:
        pytest.skip(f"{name} is not installed; Debian has a package of it")
    return found


class Mosquitto:
    """It lets in `USER` alone. `settings` are further lines of its configuration."""

    def __init__(self, folder, *settings):
        self._program, self._folder, self._settings = program("mosquitto"), Path(folder), settings
        self.paho = pytest.importorskip("paho.mqtt.client", reason="paho-mqtt is not installed")
        self._passwords = self._folder / "broker.passwords"
        command = [program("mosquitto_passwd"), "-b", "-c", self._passwords, USER, PASSWORD]
        subprocess.run(command, check=True)
        self._process, self._clients, self.port = None, [], 0

    @property
    def url(self):
        return f"mqtt://{USER}:{PASSWORD}@127.0.0.1:{self.port}"

    def __enter__(self):
        for _ in range(20):  # below the ports that the system hands out, so it is free again later
            self.port = random.SystemRandom().randrange(20_000, 32_000)
            if self.start():
                return self
        raise AssertionError((self._folder / "broker.log").read_text())

    def __exit__(self, *_):
        self.kill()

    def start(self):
        """Whether it came up."""
        config, log = self._folder / "broker.conf", self._folder / "broker.log"
        lines = [f"user {getpass.getuser()}", f"password_file {self._passwords}"]
        lines += ["set_tcp_nodelay true", f"listener {self.port} 127.0.0.1", *self._settings]
        config.write_text("\n".join(lines) + "\n")
        with log.open("w") as file:
            self._process = subprocess.Popen([self._program, "-c", config], stderr=file)
        wait(lambda: self._process.poll() is not None or "running" in log.read_text(), "mosquitto")
        return self._process.poll() is None

    def kill(self):
        """It forgets all, retained messages too. Its clients end with it."""
        for client in self._clients:
            client.close()
        self._clients.clear()
        self._process.kill()
        self._process.wait()

    def client(self, *topics):
        self._clients.append(Client(self, topics))
        return self._clients[-1]


class Client:
    """`heard` grows with (topic, text) of the messages on `topics`."""

    def __init__(self, broker, topics):
        self.heard, ready = [], []
        client = self._client = broker.paho.Client(broker.paho.CallbackAPIVersion.VERSION2)
        client.username_pw_set(USER, PASSWORD)
        client.on_message = lambda _, __, m: self.heard.append((m.topic, m.payload.decode()))
        client.on_subscribe = lambda *_: ready.append(True)
        client.connect("127.0.0.1", broker.port)
        client.subscribe([(topic, 0) for topic in topics or ["nothing"]])
        client.loop_start()
        wait(lambda: ready, "the broker's answer")

    def publish(self, topic, payload, retain=False):
        self._client.publish(topic, payload, retain=retain)

    def on(self, topic):
        return [text for name, text in self.heard[:] if name == topic]

    def last(self, topic):
        return [None, *self.on(topic)][-1]

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()
