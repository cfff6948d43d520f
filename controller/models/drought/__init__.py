"""Sharing out water in a drought, by the multi-objective programme of Randall, Houck and Wright (1990)."""

from typing import TYPE_CHECKING

from controller.late import exported_late
from controller.models.drought.settings import Settings

if TYPE_CHECKING:
    from controller.models.drought.model import Drought

__all__ = ["Drought", "Settings"]
__getattr__ = exported_late(__name__, {"Drought": "model"})
