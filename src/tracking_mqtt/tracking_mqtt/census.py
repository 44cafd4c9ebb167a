"""The list of what is heard, from which a user chooses tags. No ROS."""

from tracking_mqtt.reports import Report

MOST = 500  # devices listed; phones that pass by take a new address every quarter of an hour


class Census:
    """Gives a line for each device, once."""

    def __init__(self) -> None:
        self.count = 0
        self._listed: set[str] = set()
        self._new: dict[str, Report] = {}  # the loudest report of each

    def add(self, report: Report) -> None:
        """Note a report."""
        id = report.ids[0]
        if id in self._new:
            self._new[id] = max(self._new[id], report, key=lambda each: each.rssi)
        elif id not in self._listed and self.count < MOST:
            self._new[id], self.count = report, self.count + 1

    def news(self) -> list[str]:
        """The devices first heard since the last call, the loudest first."""
        reports = sorted(self._new.values(), key=lambda report: -report.rssi)
        self._listed |= self._new.keys()
        self._new = {}
        lines = [
            f"heard {shown(report.ids[0])}{f' ({shown(report.name)})' if report.name else ''} "
            f"at {report.rssi:.0f} dBm by {shown(report.receiver)}"
            for report in reports
        ]
        if lines and self.count == MOST:
            lines.append(f"heard {MOST} devices, and no more will be listed")
        return lines


def shown(text: str) -> str:
    """A stranger's text, fit for a terminal."""
    return "".join(char if char.isprintable() else "?" for char in text[:128])
