"""The layer of every node that declares, describes and guards its parameters."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.parameter import Parameter

from tracking_core.errors import InputError
from tracking_ros import secrets
from tracking_ros.deadlock import GuardedNode
from tracking_ros.parameter_text import OF_RCLPY
from tracking_ros.parameters import Spec, refuse_unknown

T = TypeVar("T")

LARGEST = 2**63 - 1  # of ROS's integers
AT_START = "It is read at the start, and cannot be changed while the node runs."


class ConfiguredNode(GuardedNode):
    """Reads each parameter in its own type, and shows none of their secrets."""

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self._specs: dict[str, Spec] = {}
        self.sim_time = bool(self.get_parameter("use_sim_time").value)
        self.set_descriptor(
            "use_sim_time",
            ParameterDescriptor(
                name="use_sim_time",
                type=Parameter.Type.BOOL.value,
                description="Follow the clock topic, and not this host's clock.",
                additional_constraints=AT_START,
            ),
        )

    def param(
        self,
        name: str,
        default: T,
        description: str = "",
        *,
        item: type = str,
        choices: Sequence[Any] = (),
        minimum: float | None = None,
        maximum: float | None = None,
        on_change: Callable[[T], None] | None = None,
    ) -> T:
        """Declare a parameter and return its value, in the type of `default`.

        `description` gives the unit. A list holds values of type `item`. The parameter is read-only
        without `on_change`. Its secrets are looked up for the caller alone.
        """
        if default and isinstance(default, list | tuple):
            item = type(default[0])
        spec = self._specs[name] = Spec(name, default, item, choices, minimum, maximum, on_change)
        given = self._parameter_overrides.get(name)
        value = spec.read(None if given is None else given.value)
        revealed: T = secrets.reveal(name, value)
        self.declare_parameter(
            name, _shown(value), _describe(spec, description), ignore_override=True
        )
        return revealed

    def guard_parameters(self, required: Sequence[str]) -> None:
        """Once all are declared: refuse names that are not, and check changes from now on."""
        refuse_unknown(self.get_name(), required, [*self._specs, *OF_RCLPY])
        self.add_on_set_parameters_callback(self._change)

    def set_parameters_atomically(self, parameter_list: list[Any]) -> SetParametersResult:
        """Giving a parameter the value that it has is no change, so a node's own dump loads."""
        changes = [parameter for parameter in parameter_list if not self._holds(parameter)]
        if not changes:
            return SetParametersResult(successful=True)
        return super().set_parameters_atomically(changes)

    def _holds(self, parameter: Any) -> bool:
        if not self.has_parameter(parameter.name):
            return False
        value = parameter.value
        if value is not None and (spec := self._specs.get(parameter.name)):
            with suppress(InputError):
                value = spec.read(value)
                value = (list(value) or "") if isinstance(value, list | tuple) else value
        return bool(value == self.get_parameter(parameter.name).value)

    def _change(self, parameters: list[Any]) -> SetParametersResult:
        try:
            if any(p.name == "use_sim_time" and p.value is not self.sim_time for p in parameters):
                raise InputError(f"use_sim_time is {str(self.sim_time).lower()}. {AT_START}")
            changes = [
                (spec.on_change, spec.read(parameter.value))
                for parameter in parameters
                if (spec := self._specs.get(parameter.name)) and spec.on_change
            ]
            for apply, value in changes:
                apply(value)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)


def _shown(value: Any) -> Any:
    """ROS has no empty list."""
    return secrets.masked((list(value) or "") if isinstance(value, list | tuple) else value)


def _describe(spec: Spec, description: str) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=description, dynamic_typing=True, read_only=spec.on_change is None
    )
    low = -math.inf if spec.minimum is None else spec.minimum
    high = math.inf if spec.maximum is None else spec.maximum
    if spec.choices:
        descriptor.additional_constraints = f"One of {', '.join(map(str, spec.choices))}."
    elif spec.minimum is None and spec.maximum is None:
        pass
    elif type(spec.default) is int:
        ends = int(max(low, -LARGEST)), int(min(high, LARGEST))
        descriptor.integer_range = [IntegerRange(from_value=ends[0], to_value=ends[1])]
    elif type(spec.default) is float:
        limits = FloatingPointRange(from_value=float(low), to_value=float(high))
        descriptor.floating_point_range = [limits]
    else:
        descriptor.additional_constraints = f"Empty, or a number from {low:g} to {high:g}."
    return descriptor
