"""Holds our discovery messages against Home Assistant's own schemas.

Home Assistant needs a newer Python than ROS has, so name one in which `homeassistant` and
`paho-mqtt` are installed. It runs this file too, with the messages on its standard input.
"""

import argparse
import asyncio
import importlib
import json
import subprocess
import sys

TAGS = ["keys:ann", "iBeacon:00112233-4455-6677-8899-aabbccddeeff-1-7", "a/b+#", "Zoë's phone"]


def ours() -> list[tuple[str, str]]:
    from tracking_core.site import Zone
    from tracking_mqtt.discovery import announcements
    from tracking_mqtt.outputs import Topics

    zones = [Zone(id, ((0, 0), (1, 0), (1, 1))) for id in ("lab", "Küche", "hall/#1")]
    systems = map(Topics, ("tracking", "floor_2/tracking"))
    return [
        m[:2] for topics in systems for m in announcements("homeassistant", topics, TAGS, zones)
    ]


async def check(messages: list[tuple[str, str]]) -> None:
    """The schema for discovery passes over unknown keys, so the strict one is applied too."""
    from homeassistant.components.mqtt import discovery, schemas
    from homeassistant.const import __version__

    for topic, payload in messages:
        match = discovery.TOPIC_MATCHER.fullmatch(topic.removeprefix("homeassistant/"))
        if not match:
            raise SystemExit(f"Home Assistant would pass over {topic}")
        platform = importlib.import_module(f"homeassistant.components.mqtt.{match['component']}")
        config = json.loads(payload)
        schemas.MQTT_ORIGIN_INFO_SCHEMA(config["origin"])
        platform.DISCOVERY_SCHEMA(config)
        platform.PLATFORM_SCHEMA_MODERN(config)
    print(f"Home Assistant {__version__} accepts all {len(messages)} messages.")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the interpreter that has Home Assistant, or - within it")
    python = parser.parse_args().python
    if python == "-":
        asyncio.run(check(json.load(sys.stdin)))
        return 0
    command = [python, "-I", __file__, "-"]
    return subprocess.run(command, input=json.dumps(ours()), text=True, check=False).returncode


if __name__ == "__main__":
    sys.exit(main())
