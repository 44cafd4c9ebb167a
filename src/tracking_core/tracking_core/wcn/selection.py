"""Choosing sensors for one cluster: by the paper's utility, or by gain per milliwatt."""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

from tracking_core.errors import InputError
from tracking_core.records import Mode
from tracking_core.wcn.symmetric import ZERO, Symmetric, added

MOST_EXHAUSTIVE = 8  # nodes; there are up to 4^n choices


class Option(NamedTuple):
    """A mode that a node could take."""

    mode: Mode
    information: Symmetric
    cost: float  # mW more than the node draws anyway


Options = dict[str, list[Option]]
Worth = Callable[[float, float, float], float]  # of an information matrix's xx, xy, yy


def trace(xx: float, xy: float, yy: float) -> float:
    """The paper's metric (equation 15)."""
    return xx + yy


def negentropy(xx: float, xy: float, yy: float) -> float:
    """Nats, up to a constant."""
    return 0.5 * math.log(xx * yy - xy * xy)


def variance(xx: float, xy: float, yy: float) -> float:
    """m^2: the trace of the covariance."""
    return (xx + yy) / (xx * yy - xy * xy)


class Choice:
    """The options taken so far, and the information that they add up to."""

    def __init__(self, prior: Symmetric) -> None:
        self.information = prior
        self.taken: dict[str, Option] = {}
        self.weighed = 0

    def best(self, options: Options, worth: Worth) -> list[tuple[float, float, str, Option]]:
        """The gain and the extra cost of each step to a dearer option."""
        xx, xy, yy = self.information
        now, steps = worth(xx, xy, yy), []
        for node, listed in options.items():
            held = self.taken.get(node)
            (hxx, hxy, hyy), paid = held[1:] if held else (ZERO, -1e-9)
            for option in listed:
                if option.cost > paid:
                    oxx, oxy, oyy = option.information
                    gain = worth(xx - hxx + oxx, xy - hxy + oxy, yy - hyy + oyy) - now
                    steps.append((gain, option.cost - paid, node, option))
        self.weighed += len(steps)
        return steps

    def take(self, node: str, option: Option) -> None:
        """Put a node in a mode."""
        held = self.taken[node].information if node in self.taken else ZERO
        parts = zip(self.information, held, option.information, strict=True)
        xx, xy, yy = (total - old + new for total, old, new in parts)
        self.information, self.taken[node] = (xx, xy, yy), option


def by_utility(prior: Symmetric, options: Options, worth: Worth, alpha: float) -> Choice:
    """Take the action with the largest J = r - alpha c, until none gains."""
    choice = Choice(prior)
    while steps := choice.best(options, worth):
        if worth is trace:  # rewards do not depend on each other, so one pass settles all nodes
            for gain, cost, node, option in sorted(steps, key=lambda s: s[0] - alpha * s[1]):
                if gain > alpha * cost:
                    choice.take(node, option)
            break
        gain, cost, node, option = max(steps, key=lambda s: s[0] - alpha * s[1])
        if gain <= alpha * cost:
            break
        choice.take(node, option)
    return choice


def by_gain(prior: Symmetric, options: Options, worth: Worth, price: float) -> Choice:
    """Take the step with the most gain per mW, given the others, while that is above `price`."""
    choice = Choice(prior)
    while steps := choice.best(options, worth):
        gain, cost, node, option = max(steps, key=lambda s: s[0] / s[1])
        if gain <= price * cost:
            break
        choice.take(node, option)
    return choice


def exhaustive(prior: Symmetric, options: Options, worth: Worth, price: float) -> Choice:
    """The best of all choices, by worth less `price` times cost."""
    if len(options) > MOST_EXHAUSTIVE:
        raise InputError(
            f"exhaustive search over {len(options)} nodes would not end; "
            f"use greedy search, or a site of at most {MOST_EXHAUSTIVE}"
        )

    def utility(picked: Sequence[Option | None]) -> float:
        taken = [option for option in picked if option]
        information = added([prior, *(option.information for option in taken)])
        return worth(*information) - price * sum(option.cost for option in taken)

    choice = Choice(prior)
    best = max(product(*([None, *listed] for listed in options.values())), key=utility)
    for node, option in zip(options, best, strict=True):
        if option:
            choice.take(node, option)
    choice.weighed = math.prod(len(listed) + 1 for listed in options.values())
    return choice
