"""The options of `pump_combinations` in the site file."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from controller.errors import Problem
from controller.site.fields import Span, Whole
from controller.site.live import MOST_STEPS, ModelSettings
from controller.site.units import Units


class Settings(ModelSettings):
    switches_pumps: ClassVar[bool] = True

    kind: Literal["pump_combinations"]
    method: Literal["search", "ranked"] = "search"
    """Our beam search, or the heuristic of Ormsbee and Reddy (1995)."""
    cyclic: bool = Field(False, strict=True)
    """For a plan: the day repeats, and starts are counted around its end. The loop uses the pumps' real past."""
    alternatives: Annotated[Whole, Field(ge=1, le=50)] = 3
    """How many distinct schedules to return, the best included."""
    switch_every: Span | None = None
    """Lets a pump run for part of a step: it may be switched this often. It must divide the step. The default is the
    step."""
    follows: str | None = None
    """The name of a robust_pumping model. The volumes that it plans become targets for the tanks."""
    effort: float = Field(1.0, ge=0.001, le=1000, strict=True)
    """A factor on the work that is done before the deadline."""

    @property
    def leader(self) -> str | None:
        return self.follows

    @property
    def parts_per_step(self) -> int:
        return round(self.step.usual / self.switch_every.usual) if self.switch_every else 1

    def problems(self, units: Units) -> list[Problem]:
        parts = self.step.usual / (self.switch_every or self.step).usual
        if parts < 1 or not parts.is_integer():
            return [
                Problem("switch_every", f"it must divide the step of {self.step}. Try a half or a quarter of that.")
            ]
        if parts > 1 and parts * self.horizon.usual > MOST_STEPS * self.step.usual:
            return [Problem("switch_every", f"the horizon has over {MOST_STEPS} of these. Lengthen it.")]
        return super().problems(units)
