"""Which pumps run, judged by the hydraulics themselves, after Ormsbee and Reddy (1995)."""

from typing import TYPE_CHECKING

from controller.late import exported_late
from controller.models.pump_combinations.settings import Settings

if TYPE_CHECKING:
    from controller.models.pump_combinations.model import PumpCombinations

__all__ = ["PumpCombinations", "Settings"]
__getattr__ = exported_late(__name__, {"PumpCombinations": "model"})
