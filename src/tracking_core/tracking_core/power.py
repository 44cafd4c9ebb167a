"""What a node draws in each mode: the data-sheet figures of a TelosB mote with a CMUcam3."""

from collections.abc import Mapping

from tracking_core.records import Mode

CAMERA_MW = 650.0
RADIO_MW = 69.0
ASLEEP_MW = 7.2


def node_power(mode: Mode | None, *, charge_alert: bool = True) -> float:
    """Milliwatts in `mode`; None is inactive. The paper charges an Alert node as asleep."""
    if mode is None or (mode == "alert" and not charge_alert):
        return ASLEEP_MW
    return RADIO_MW + (CAMERA_MW if mode in ("camera", "both") else 0.0)


def mean_power(modes: Mapping[str, Mode], nodes: int, *, charge_alert: bool) -> float:
    """Milliwatts per node in one cycle: `power_awake_mw` if Alert is charged, else `power_mw`."""
    extra = sum(node_power(mode, charge_alert=charge_alert) - ASLEEP_MW for mode in modes.values())
    return ASLEEP_MW + extra / nodes
