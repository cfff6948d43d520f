"""The types of number that a PLC's node can hold."""

import math
import struct
import sys
from dataclasses import dataclass


@dataclass(frozen=True)
class NodeType:
    name: str
    """As OPC UA spells it."""
    low: float
    high: float
    whole: bool

    def nearest(self, value: float, low: float, high: float) -> float | None:
        """The number that this type holds nearest to `value`, between `low` and `high`; None if it overflows."""
        if not self.low <= value <= self.high:
            return None
        if self.whole:
            slack = 1e-9 * max(1.0, abs(value))
            held = round(value)
            held += (held < low - slack) - (held > high + slack)
            return float(held) if low - slack <= held <= high + slack else None
        if self.name == "Float":
            single = _single(value)
            inward = (single < low) - (single > high)
            return _single(single + inward * abs(single) * 2**-23)
        return value

    def next_count(self, count: float) -> float:
        """A counter's next value, wrapping before the type overflows or stops telling whole numbers apart."""
        top = min(self.high, 2**24 if self.name == "Float" else 2**53)
        return float(math.floor(count) + 1) if 0 <= count < top else 0.0


def _single(value: float) -> float:
    return float(struct.unpack("f", struct.pack("f", value))[0])


NODE_TYPES = {
    kind.name: kind
    for kind in (
        NodeType("Boolean", 0, 1, whole=True),
        NodeType("SByte", -(2**7), 2**7 - 1, whole=True),
        NodeType("Byte", 0, 2**8 - 1, whole=True),
        *(NodeType(f"Int{bits}", -(2 ** (bits - 1)), 2 ** (bits - 1) - 1, whole=True) for bits in (16, 32, 64)),
        *(NodeType(f"UInt{bits}", 0, 2**bits - 1, whole=True) for bits in (16, 32, 64)),
        NodeType("Float", -3.4e38, 3.4e38, whole=False),
        NodeType("Double", -sys.float_info.max, sys.float_info.max, whole=False),
    )
}
