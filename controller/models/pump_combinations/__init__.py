"""Which pumps run, judged by the hydraulics themselves, after Ormsbee and Reddy (1995)."""

from controller.models.pump_combinations.model import PumpCombinations
from controller.models.pump_combinations.settings import Settings

__all__ = ["PumpCombinations", "Settings"]
