"""The trainer node: learns the RSSI models of one host's motes, and keeps their radio map."""

import sys
from pathlib import Path
from typing import Any

from tracking_core.errors import InputError
from tracking_core.radiomap import RadioMap
from tracking_core.records import NodePose, RadioLayer, Truth
from tracking_core.wcn.packets import (
    Calibration,
    Label,
    LineModel,
    ModelReq,
    RadioLaws,
    RadioModel,
    Samples,
)
from tracking_core.wcn.trainer import Trainer
from tracking_io.radiomap import read_radio_map, write_radio_map
from tracking_ros.role import RoleNode
from tracking_ros.spin import spin


class TrainerNode(RoleNode):
    """Starts from `radio_map`, and saves what it knows, atomically, every `save_period`.

    Subscribes to /tracking/node_poses, and to /tracking/truth only if `teacher` is `truth`.
    Publishes /tracking/radio_layers. Its packets lie under /tracking/wcn.
    """

    per_mote = True

    def __init__(self, **options: Any) -> None:
        super().__init__("trainer", **options)
        start = self.param("radio_map", "", "The map to resume from, if the file exists.")
        save = self.param("save_to", start, "Where the map is saved; by default `radio_map`.")
        period = self.param("save_period", 2.0, "Wall seconds between saves.", minimum=0.1)
        self._path = Path(save) if save else None
        if self.restarts and self._path and self._path.exists():
            start = save
        known = read_radio_map(Path(start)) if start and Path(start).exists() else None
        if start and known is None:
            self.get_logger().info(f"{start} does not exist yet: starting a new radio map")
        self._poses: dict[str, NodePose] = {}
        self._begin(known)
        self.sends(LineModel, RadioModel, Calibration, RadioLayer)
        self.receive(NodePose, self._on_pose, served_only=True)
        for kind in (RadioLaws, Samples, Label, ModelReq):
            self.takes(kind, self._handle)
        if self.settings.teacher == "truth":
            self.receive(Truth, self._handle, expected=True)
        self.every(period, self._keep)

    def on_ready(self) -> None:
        self.send(self._trainer.start())
        self.send(self._trainer.layers())

    def reset(self) -> None:
        """The map stays: it describes the building, not the run."""
        self._keep()
        self._begin(self._trainer.radio_map())
        self.send(self._trainer.start())

    def summary(self) -> dict[str, Any]:
        self.show_faults(self._trainer.faults())
        return self._trainer.summary() | {"lessons": self._trainer.lessons}

    def close(self) -> None:
        self._keep()

    def _begin(self, known: RadioMap | None) -> None:
        self._trainer = Trainer(self.site, self.settings, self.share, known)
        self._saved = self._trainer.lessons
        for pose in self._poses.values():
            self._trainer.handle(pose)

    def _handle(self, packet: Any) -> None:
        self.send(self._trainer.handle(packet))

    def _on_pose(self, pose: NodePose) -> None:
        self._poses[pose.node] = pose
        self._handle(pose)

    def _keep(self) -> None:
        """Save and show the map, if it has changed."""
        if self._trainer.lessons == self._saved:
            return
        self.send(self._trainer.layers())
        try:
            if self._path:
                write_radio_map(self._trainer.radio_map(), self._path, overwrite=True)
        except (InputError, OSError) as error:  # a full disk is no reason to stop learning
            self.health.problem("save", f"the radio map is not being saved: {error}")
            return
        self.health.problem("save", None)
        self._saved = self._trainer.lessons


def main() -> int:
    return spin(TrainerNode)


if __name__ == "__main__":
    sys.exit(main())
