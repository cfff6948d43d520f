"""Seasonal quantities and salinities over many years, after Housh, Ostfeld and Shamir (2012)."""

from typing import TYPE_CHECKING

from controller.late import exported_late
from controller.models.salinity.settings import Settings

if TYPE_CHECKING:
    from controller.models.salinity.model import Salinity

__all__ = ["Salinity", "Settings"]
__getattr__ = exported_late(__name__, {"Salinity": "model"})
