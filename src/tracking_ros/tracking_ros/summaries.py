"""Merging the processes' own counts into one summary. Nothing here imports ROS."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

MERGED = ("dropped", "warnings", "troubles")  # over a process's lives, and over processes


class Summaries:
    """The latest summary of each process, and of each earlier life of it."""

    def __init__(self) -> None:
        self._lives: dict[str, dict[int, dict[str, Any]]] = {}
        self._running: set[str] = set()

    def add(self, name: str, restarts: int, summary: Mapping[str, Any], *, final: bool) -> None:
        """Take a process's report. `final` says that it is ending."""
        self._lives.setdefault(name, {})[int(restarts)] = dict(summary)
        (self._running.discard if final else self._running.add)(name)

    def running(self, expected: Iterable[str] = ()) -> set[str]:
        """The processes that have reported and not ended, and the `expected` yet to report."""
        return self._running | (set(expected) - self._lives.keys())

    def merged(self, leading: Sequence[str]) -> dict[str, Any]:
        """The `leading` processes' keys (the first wins), all warnings, and what was dropped.

        Every process validates its own input, so several may drop the same message. The count for a
        reason is therefore the largest of any process; `processes` holds each one's own.
        """
        processes, warnings, faulty = {}, [], {}
        dropped: Counter[str] = Counter()
        troubled: dict[str, dict[str, None]] = defaultdict(dict)  # text -> who said it
        for name, lives in sorted(self._lives.items()):
            own: Counter[str] = Counter()
            for life in lives.values():
                own.update(life.get("dropped", {}))
                faulty.update(life.get("faulty", {}))
                warnings += life.get("warnings", [])
                for text in life.get("troubles", ()):
                    troubled[text][name] = None
            dropped |= own
            restarts = max(lives)
            latest = {k: v for k, v in lives[restarts].items() if k not in MERGED}
            processes[name] = latest | ({"dropped": dict(own)} if own else {})
            if restarts:
                processes[name]["restarts"] = restarts
                warnings.append(f"The process {name} was restarted; its counts are since then.")
        warnings += [f"{', '.join(names)} warned: {text}" for text, names in troubled.items()]
        top: dict[str, Any] = {}
        for name in leading:
            top |= {key: v for key, v in processes.get(name, {}).items() if key not in top}
        top.pop("restarts", None)
        for name in (name for name in processes if name.startswith("head_part")):
            for key in (key for key in processes[name] if key.endswith("_per_cycle")):
                top[key] = top.get(key, 0.0) + processes[name][key]
        if faulty:
            top["faulty"] = faulty
        return top | {
            "dropped": dict(dropped),
            "warnings": list(dict.fromkeys(warnings)),
            "processes": {name: counts for name, counts in processes.items() if counts},
        }
