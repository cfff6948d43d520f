"""Sharing out water in a drought, by the multi-objective programme of Randall, Houck and Wright (1990)."""

from controller.models.drought.model import Drought
from controller.models.drought.settings import Settings

__all__ = ["Drought", "Settings"]
