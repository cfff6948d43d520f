"""Flows that keep every limit for any demand in a band, after Goryashko and Nemirovski (2014)."""

from controller.models.robust_pumping.model import RobustPumping, cheapest_with_foresight
from controller.models.robust_pumping.settings import Settings

__all__ = ["RobustPumping", "Settings", "cheapest_with_foresight"]
