"""When to ration, and by how much, after Shih and ReVelle (1994)."""

from controller.models.hedging.model import Hedging
from controller.models.hedging.settings import Settings

__all__ = ["Hedging", "Settings"]
