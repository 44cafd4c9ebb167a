"""The messages from which Home Assistant makes its entities. No ROS."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from tracking_core.ids import ros_token
from tracking_core.site import Zone
from tracking_mqtt.outputs import Message, Topics


def announcements(
    discovery: str, topics: Topics, tags: Sequence[str], zones: Sequence[Zone]
) -> Iterator[Message]:
    """A device for each tag, with its presence and zone, and one with each zone's occupancy.

    `discovery` is the prefix under which Home Assistant looks.
    """
    system = ros_token(topics.prefix)  # which has no hyphen, so the parts of an id stay apart

    def entity(component: str, id: str, device: dict[str, Any], **config: Any) -> Message:
        config |= {
            "unique_id": f"{system}-{id}",
            "availability_topic": topics.status,
            "device": device,
            "origin": {"name": "tracking"},
        }
        return Message(f"{discovery}/{component}/{system}/{id}/config", json.dumps(config), True)

    for tag in tags:
        id = f"tag-{ros_token(tag)}"
        device = {"identifiers": [f"{system}-{id}"], "name": tag}
        yield entity(
            "device_tracker",
            f"{id}-presence",
            device,
            name="Presence",
            state_topic=topics.of_tag(tag, "presence"),
            source_type="bluetooth_le",
        )
        if zones:
            state = topics.of_tag(tag, "zone")
            yield entity("sensor", f"{id}-zone", device, name="Zone", state_topic=state)
    for zone in zones:
        yield entity(
            "sensor",
            f"zone-{ros_token(zone.id)}-occupancy",
            {"identifiers": [f"{system}-zones"], "name": topics.prefix},
            name=f"{zone.id} occupancy",
            state_topic=topics.occupancy(zone.id),
            state_class="measurement",
        )
