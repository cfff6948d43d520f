"""When to ration, and by how much, after Shih and ReVelle (1994)."""

from typing import TYPE_CHECKING

from controller.late import exported_late
from controller.models.hedging.settings import Settings

if TYPE_CHECKING:
    from controller.models.hedging.model import Hedging

__all__ = ["Hedging", "Settings"]
__getattr__ = exported_late(__name__, {"Hedging": "model"})
