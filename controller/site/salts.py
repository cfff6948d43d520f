"""What only the salinity model reads of a source or a link: its desalination plant, or its pipe."""

from __future__ import annotations

from controller.errors import Problem
from controller.site.fields import CostSeries, HoursSeries, Length, Plain, Signed, SignedLength, Table, extent
from controller.site.series import Constant

SEA = 27_000.0
"""The chloride of sea water in mg/L, as Housh, Ostfeld and Shamir (2012) take it."""
SALTIEST = 400_000.0
"""In mg/L, beyond any brine."""


class Desalination(Table):
    min_removal: Plain
    """The least share of the feed's salt that it removes, such as 0.9975."""
    max_removal: Plain
    """The most."""
    removal_cost: CostSeries = Constant(0.0)
    """Money for each unit of volume at a removal of 0.99, besides the source's `cost`."""
    exponent: Signed = 1.0
    """That cost is divided by the percentage of salt that is left, to this power. A negative one switches it off."""

    def own_problems(self) -> list[Problem]:
        problems = [
            Problem(f"desalination.{key}", f"{share:g} is not below 1. Write a share: 0.9975 for 99.75%.")
            for key, share in (("min_removal", self.min_removal), ("max_removal", self.max_removal))
            if share >= 1
        ]
        if not problems and self.min_removal > self.max_removal:
            problems.append(Problem("desalination", "min_removal is above max_removal. Correct one of them."))
        if self.exponent > 10:
            problems.append(Problem("desalination.exponent", f"{self.exponent:g} is above 10. Write one such as 0.5."))
        if isinstance(self.removal_cost, Constant) and self.removal_cost.value < 0:
            problems.append(Problem("desalination.removal_cost", "it is negative. Write zero or more."))
        return problems


class Pipe(Table):
    length: Length
    """In the site's unit of length."""
    diameter: Length
    """In the same unit: 0.8 for 800 mm."""
    roughness: Plain = 120.0
    """Its Hazen-Williams coefficient."""
    lift: SignedLength = 0.0
    """How much higher its end is than its start."""
    pumping_hours: HoursSeries = Constant(24.0)
    """The hours of each day in which it carries that day's water."""
    efficiency: Plain = 0.7405
    """Of its pumps, from wire to water. Housh, Ostfeld and Shamir (2012) take 0.7405."""

    def own_problems(self) -> list[Problem]:
        least, most = extent(self.pumping_hours)
        faults = {
            "diameter": (not 0 < self.diameter <= 20, "no pipe is that wide. Write it in the site's unit of length"),
            "roughness": (not 20 <= self.roughness <= 200, "it is no Hazen-Williams coefficient. Write one like 120"),
            "efficiency": (not 0.05 <= self.efficiency <= 1, "it is not from 0.05 to 1. Write a share, like 0.75"),
            "pumping_hours": (least == 0 or 24 < most < float("inf"), "a day has up to 24. Write more than 0"),
        }
        return [Problem(f"pipe.{key}", f"{message}.") for key, (wrong, message) in faults.items() if wrong]
