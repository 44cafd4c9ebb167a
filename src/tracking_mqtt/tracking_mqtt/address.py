"""Where a broker is, and who logs in to it. Nothing here imports ROS or paho."""

from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from tracking_core.errors import InputError

PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Address:
    """As text it has neither the user nor the password, and so may be shown."""

    host: str
    port: int
    tls: bool = False
    user: str = field(default="", repr=False)
    password: str = field(default="", repr=False)

    @classmethod
    def parse(cls, url: str) -> "Address":
        """Read `mqtt[s]://[USER[:PASSWORD]@]HOST[:PORT]`. The error never quotes `url`."""
        scheme, _, rest = url.strip().partition("://")
        login, _, place = rest.rpartition("@")  # so a password needs no escapes but for %
        user, _, password = login.partition(":")
        try:
            parts = urlsplit("//" + place.removesuffix("/"))
            port = PORTS[scheme.lower()] if parts.port is None else parts.port
            host = parts.hostname or ""
            host.encode("idna")
            whole = parts.netloc == place.removesuffix("/") and " " not in host
            if scheme.lower() in PORTS and host and port and whole and (user or not password):
                return cls(host, port, scheme.lower() == "mqtts", unquote(user), unquote(password))
        except (KeyError, ValueError):
            pass
        raise InputError(
            "the MQTT broker's address is not understood. Write mqtt://HOST, or in full "
            "mqtt://USER:PASSWORD@HOST:PORT, with mqtts for TLS."
        )

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"
