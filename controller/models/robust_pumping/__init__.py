"""Flows that keep every limit for any demand in a band, after Goryashko and Nemirovski (2014)."""

from typing import TYPE_CHECKING

from controller.late import exported_late
from controller.models.robust_pumping.settings import Settings

if TYPE_CHECKING:
    from controller.models.robust_pumping.model import RobustPumping

__all__ = ["RobustPumping", "Settings"]
__getattr__ = exported_late(__name__, {"RobustPumping": "model"})
