"""What the one store is given, month by month. Volumes are in m3."""

from __future__ import annotations

from dataclasses import dataclass, fields

from controller.site.trace import Floats, Ints


@dataclass(frozen=True, eq=False)
class Months:
    """Consecutive months. Each flow is the month's total."""

    calendar: Ints
    """0 for January."""
    demand: Floats
    inflow: Floats
    expected_inflow: Floats
    evaporation_full: Floats
    evaporation_empty: Floats
    side: Floats
    """Supplies that cannot be stored, and so are used first."""
    expected_side: Floats
    release: Floats
    """Owed to the river, before any demand."""
    dead: Floats
    """The volume under which nothing can be drawn."""

    def __len__(self) -> int:
        return len(self.calendar)

    def __getitem__(self, span: slice) -> Months:
        return Months(*(getattr(self, field.name)[span] for field in fields(self)))


@dataclass(frozen=True, eq=False)
class Drought:
    months: Months
    initial_volume: float
    final_volume: float = 0.0
