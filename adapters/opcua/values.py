"""Between the controller's floats and OPC UA's typed values."""

import math
from datetime import datetime
from typing import TypeGuard

from asyncua import ua

from controller.nodes import NODE_TYPES, NodeType
from controller.ports import Reading


def status_fault(status: ua.StatusCode | None) -> str:
    """The name of a Bad or Uncertain status, and nothing for a Good one. A server may leave Good out."""
    if status is None or status.is_good():
        return ""
    return status_name(status.value)


def status_name(code: int) -> str:
    # The low half holds flags, such as "at its high limit", which would hide the name.
    return ua.StatusCode(ua.UInt32(code & 0xFFFF0000)).name


def content(answer: ua.DataValue) -> object:
    """What a Good answer holds, or else None."""
    return None if answer.Value is None or status_fault(answer.StatusCode) else answer.Value.Value


def scalar_type(variant: ua.Variant | None) -> NodeType | None:
    if variant is None or not isinstance(variant.Value, int | float):
        return None
    return NODE_TYPES.get(variant.VariantType.name)


def is_time(moment: datetime | None) -> TypeGuard[datetime]:
    """The years 1601 and 9999 are how OPC UA writes "no time"."""
    return moment is not None and 1601 < moment.year < 9999


def to_reading(answer: ua.DataValue, now: datetime) -> Reading:
    """`now` is by the server's clock, as the source time is, so that a PLC whose clock is wrong gives the right age."""
    variant, fault = answer.Value or ua.Variant(), status_fault(answer.StatusCode)
    source_time = answer.SourceTimestamp
    age = max(0.0, (now - source_time).total_seconds()) if is_time(source_time) else None
    if scalar_type(variant) is None:
        held = "an array" if isinstance(variant.Value, list) else variant.VariantType.name
        return Reading(fault=fault or f"not a number: the node holds {held}", age=age)
    value = float(variant.Value)
    return Reading(value, fault or ("" if math.isfinite(value) else f"not a finite number: {value}"), age)


def misfit(value: float, kind: NodeType) -> str:
    """Why the type cannot hold the value, or nothing if it can."""
    if not -math.inf < value < math.inf:
        return f"{value} is not a finite number"
    # Python compares its own floats and ints exactly, where numpy would round the limit of an Int64 upwards.
    if not kind.low <= (value if isinstance(value, int) else float(value)) <= kind.high:
        return f"{value} overflows {kind.name}, which holds {kind.low} to {kind.high}"
    if kind.whole and value != int(value):
        return f"{value} is a fraction, and {kind.name} holds whole numbers"
    return ""


def to_variant(value: float, kind: NodeType) -> ua.Variant:
    """The value must fit the type."""
    convert = bool if kind.name == "Boolean" else int if kind.whole else float
    return ua.Variant(convert(value), ua.VariantType[kind.name])
