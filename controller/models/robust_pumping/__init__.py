"""Flows that keep every limit for any demand in a band, after Goryashko and Nemirovski (2014)."""

from controller.models.robust_pumping.model import RobustPumping
from controller.models.robust_pumping.settings import Settings

__all__ = ["RobustPumping", "Settings"]
