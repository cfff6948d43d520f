"""Seasonal quantities and salinities over many years, after Housh, Ostfeld and Shamir (2012)."""

from controller.models.salinity.model import Salinity
from controller.models.salinity.settings import Settings

__all__ = ["Salinity", "Settings"]
