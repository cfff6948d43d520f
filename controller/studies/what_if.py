"""A situation with other demands, prices, volumes or outages."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from controller.errors import Problem, suggest
from controller.loop.interventions import Booking, by_part, with_outages
from controller.loop.standing_orders import outage_parts
from controller.plans import Situation
from controller.site.piped import SCALE
from controller.site.site import Site


@dataclass(frozen=True)
class Supposition:
    demand: float = 1.0
    """Times the forecast, as is `price`."""
    price: float = 1.0
    volumes: Mapping[str, float] = field(default_factory=dict)
    outages: Sequence[Booking] = ()

    def problems(self, site: Site) -> Iterator[Problem]:
        """The site is as the model sees it."""
        for name, volume in self.volumes.items():
            if name not in site.stores:
                yield Problem("volumes", f'the model has no store "{name}". {suggest(name, site.stores)}')
            elif not 0 <= volume <= (full := site.stores[name].overflow):
                yield Problem(f"volumes.{name}", f"it holds from 0 to {site.units.show(full, 'volume')}. Give that.")
        for part, start, end, _ in self.outages:
            if part not in (parts := outage_parts(site)):
                yield Problem("outages", f'the model has no link or pump "{part}". {suggest(part, parts)}')
            elif end <= start:
                yield Problem("outages", f"that of {part} does not end after it starts. Give a later end.")


def supposing(site: Site, situation: Situation, supposition: Supposition) -> Situation:
    factors = dict.fromkeys([SCALE, *(f"{name}.flow" for name in site.demands)], supposition.demand)
    factors |= {f"{name}.price": supposition.price for name in site.tariffs}
    outlook = replace(
        situation.outlook,
        values={quantity: it * factors.get(quantity, 1.0) for quantity, it in situation.outlook.values.items()},
        spreads={quantity: it * factors.get(quantity, 1.0) for quantity, it in situation.outlook.spreads.items()},
    )
    return replace(
        situation,
        outlook=with_outages(site, outlook, by_part(site, supposition.outages)),
        volumes={name: supposition.volumes.get(name, it) for name, it in situation.volumes.items()},
        above=supposing(site.above, situation.above, supposition) if situation.above and site.above else None,
    )
