"""A connection to an MQTT broker that comes back by itself. No ROS."""

import ssl
import threading
import time
import uuid
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tracking_core.errors import InputError
from tracking_mqtt.address import Address
from tracking_mqtt.outputs import Message
from tracking_mqtt.reports import MAX_PAYLOAD

try:
    from paho.mqtt import client as paho
except ImportError:
    paho = None  # type: ignore[assignment]

KEEPALIVE = 15  # wall s; a link that died without a word is noticed within twice that
RETRY = (0.5, 5.0)  # wall s between attempts to connect: at first, and at most
WAIT = 0.02  # wall s for which one read blocks, and so the longest that a message waits to go
BACKLOG = 20_000  # messages held in each direction; beyond that the newest are lost, and counted


class Incoming(NamedTuple):
    """A message, and its wall time of arrival."""

    time: float
    topic: str
    payload: bytes
    retained: bool  # the broker kept it, from who knows when


def require_paho() -> None:
    """Raise unless the MQTT library is installed."""
    if paho is None:
        raise InputError(
            "MQTT needs the library paho-mqtt. Install it with `pip install paho-mqtt`, or "
            "`apt install python3-paho-mqtt`."
        )


def tls_context(authority: str, certificate: str) -> ssl.SSLContext:
    """Trusts the file `authority`, or else the system's. `certificate` is ours, with its key."""
    path = authority
    try:
        context = ssl.create_default_context(cafile=Path(path).expanduser() if path else None)
        if path := certificate:
            context.load_cert_chain(Path(path).expanduser(), password=lambda: "")
    except OSError as error:
        raise InputError(
            f"cannot use {path} for TLS ({error.strerror}). Give a PEM file that is not encrypted."
        ) from None
    return context


class Broker:
    """Keeps one connection open in a thread, which alone calls paho.

    The broker publishes `will` if the connection ends without `close`. `trouble` says what is
    wrong now, and `connections` counts those that got as far as subscribing.
    """

    def __init__(
        self, address: Address, topics: Sequence[str], will: Message, tls: ssl.SSLContext | None
    ) -> None:
        require_paho()
        self.address, self._topics, self._will, self._tls = address, topics, will, tls
        self.inbox: deque[Incoming] = deque()
        self.connected = False
        self.connections = self.overflows = 0
        self.trouble: str | None = None
        self._outbox: deque[Message] = deque()
        self._refusal: str | None = None
        self._id = f"tracking-{uuid.uuid4().hex[:12]}"
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def send(self, message: Message) -> bool:
        """Publish a message, unless there is no connection or it is choked."""
        if taken := self.connected and len(self._outbox) < BACKLOG:
            self._outbox.append(message)
        return taken

    def close(self) -> None:
        """Send what is left, and leave."""
        self._stop.set()
        self._thread.join(2.0)

    def _run(self) -> None:
        pause = RETRY[0]
        while not self._stop.is_set():
            before = self.connections
            try:
                reason = self._session()
            except ssl.SSLCertVerificationError as error:
                reason = (
                    f"has a certificate that is not trusted ({error.verify_message}). Name its "
                    "authority in the parameter ca_file, and use the host name that it was made for"
                )
            except (OSError, ValueError) as error:
                reason = f"cannot be reached ({getattr(error, 'strerror', None) or error})"
            self.connected, self.trouble = False, f"{reason}; trying again"
            self._outbox.clear()
            pause = RETRY[0] if self.connections > before else min(2 * pause, RETRY[1])
            self._stop.wait(pause)

    def _session(self) -> str:
        """One connection. Returns why it ended."""
        client, self._refusal = self._client(), None
        client.connect(self.address.host, self.address.port, KEEPALIVE)
        try:
            while not client.loop(WAIT):
                stopping = self._stop.is_set()
                while self._outbox and not client.want_write():
                    topic, payload, retain = self._outbox.popleft()
                    client.publish(topic, payload, retain=retain)
                if stopping:
                    client.disconnect()
                    break
        finally:
            if client.socket():
                client.socket().close()
        if self.connected:
            return "has hung up"
        return self._refusal or "hangs up at once. Check the port, and mqtt:// against mqtts://"

    def _client(self) -> Any:
        options: dict[str, Any] = {"client_id": self._id}
        if hasattr(paho, "CallbackAPIVersion"):  # paho 1 has none
            options["callback_api_version"] = paho.CallbackAPIVersion.VERSION2
        client = paho.Client(**options)
        if self.address.user:
            client.username_pw_set(self.address.user, self.address.password or None)
        if self._tls:
            client.tls_set_context(self._tls)
        client.will_set(self._will.topic, self._will.payload, retain=self._will.retain)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message = self._on_message
        return client

    def _on_connect(self, client: Any, data: Any, flags: Any, code: Any, *more: Any) -> None:
        if code == 0:
            client.subscribe([(topic, 0) for topic in self._topics])
            return
        reason = paho.connack_string(code) if isinstance(code, int) else code
        self._refusal = f"refuses the connection ({reason}). Check the user and the password"

    def _on_subscribe(self, client: Any, data: Any, mid: int, codes: Any, *more: Any) -> None:
        answers = zip(self._topics, codes, strict=False)
        refused = [topic for topic, code in answers if getattr(code, "value", code) >= 0x80]
        self.trouble = f"does not let this user read {', '.join(refused)}" if refused else None
        self.connected = True
        self.connections += 1

    def _on_message(self, client: Any, data: Any, message: Any) -> None:
        if len(self.inbox) >= BACKLOG:
            self.overflows += 1
            return
        payload = message.payload[: MAX_PAYLOAD + 1]
        self.inbox.append(Incoming(time.time(), message.topic, payload, bool(message.retain)))
