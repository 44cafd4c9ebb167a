"""One cycle's measurements of one kind, as a table with a row of fixed size for each link."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tracking_core.records import Array, Indices, Mask, Vector


class Observations(NamedTuple):
    """k rows as they are sent, with ids. A row whose count is 0 names a link that gave nothing."""

    sensor: str  # the name of the kind
    nodes: list[str]
    targets: list[str]  # empty where the sensor cannot tell who it measured
    values: Array  # (k, m), in the sensor's own unit
    counts: Vector  # (k,), the readings that each value stands for
    ages: Vector  # (k,) s, from their stamp to the cycle's time
    variances: Vector  # (k,), of one reading as it stated it; NaN if it did not

    def with_empty(self, links: Sequence[tuple[str, str]]) -> "Observations":
        """The table with a row of no readings for each (node, target)."""
        if not links:
            return self
        nodes, targets = zip(*links, strict=True)
        zeros = np.zeros(len(links))
        return Observations(
            self.sensor,
            [*self.nodes, *nodes],
            [*self.targets, *targets],
            np.concatenate([self.values, np.zeros((len(links), self.values.shape[1]))]),
            np.concatenate([self.counts, zeros]),
            np.concatenate([self.ages, zeros]),
            np.concatenate([self.variances, zeros + np.nan]),
        )


class Rows(NamedTuple):
    """The same table with indices for ids, as the maths takes it."""

    nodes: Indices  # (k,), into the site's nodes
    targets: Indices  # (k,), into the targets being updated; -1 for any other, and for unnamed ones
    values: Array
    counts: Array
    ages: Array
    variances: Array

    @classmethod
    def of(
        cls, tables: Sequence[Observations], nodes: Mapping[str, int], targets: Mapping[str, int]
    ) -> "Rows":
        """One or more tables of one kind, joined."""
        return cls(
            np.array([nodes[id] for table in tables for id in table.nodes], dtype=np.intp),
            np.array([targets.get(id, -1) for t in tables for id in t.targets], dtype=np.intp),
            np.concatenate([table.values for table in tables]),
            np.concatenate([table.counts for table in tables]),
            np.concatenate([table.ages for table in tables]),
            np.concatenate([table.variances for table in tables]),
        )

    @classmethod
    def expected(cls, nodes: Indices, targets: Indices, size: int) -> "Rows":
        """One fresh reading on each link, for asking what it would be worth."""
        zeros = np.zeros(len(nodes))
        return cls(nodes, targets, np.zeros((len(nodes), size)), zeros + 1, zeros, zeros + np.nan)

    def take(self, which: Indices | Mask | slice) -> "Rows":
        """Some of the rows."""
        return Rows._make(column[which] for column in self)

    def joined(self, other: "Rows") -> "Rows":
        """These rows, and then the `other`."""
        return Rows._make(map(np.concatenate, zip(self, other, strict=True)))

    def among(self, targets: Indices, count: int) -> "Rows":
        """The rows of some of `count` targets, which are numbered anew in the order given."""
        renumbered = np.full(count + 1, -1)
        renumbered[targets] = np.arange(len(targets))
        numbers = renumbered[self.targets]
        return self._replace(targets=numbers).take(numbers >= 0)


def links_of(readings: Sequence[Any]) -> tuple[list[str], list[str], Indices]:
    """The distinct nodes and targets of readings, pair by pair, and each reading's pair."""
    numbers: dict[tuple[str, str], int] = {}
    link = [numbers.setdefault((r.node, r.target), len(numbers)) for r in readings]
    return [node for node, _ in numbers], [target for _, target in numbers], np.array(link, np.intp)
