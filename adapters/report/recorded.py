"""A file of the plant's own meters, such as `standpipe history` writes."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from adapters.series_files import SeriesFiles
from adapters.series_files.sheet import SeriesError
from controller.errors import InputError, Problem
from controller.site.site import Site
from controller.site.trace import Trace


def read_recorded(site: Site, path: Path) -> dict[str, Trace]:
    """The columns that are named after a quantity of the site, in our units. A level becomes its volume."""
    files, found, quantities = SeriesFiles(), {}, _quantities(site)
    in_any_case = {it.casefold(): it for it in quantities}
    try:
        for table in files.contents(path):
            for heading in table.names:
                if name := heading if heading in quantities else in_any_case.get(heading.casefold()):
                    column = files.column(path, heading, site.calendar.zone, sheet=table.sheet)
                    found[name] = Trace(column.edges, column.values * site.unit_size(name))
    except SeriesError as error:
        raise InputError("the command", [Problem("--recorded", str(error))]) from None
    if not found:
        remedy = f'Name each after what it measures, like "{quantities[0]}", as "standpipe history" does.'
        raise InputError("the command", [Problem("--recorded", f"{path.name} has no column of the site's. {remedy}")])
    for name, store in site.stores.items():
        if levels := found.pop(f"{name}.level", None):
            volumes = [np.nan if np.isnan(it) else store.volume_at(it) for it in levels.values.tolist()]
            found.setdefault(f"{name}.volume", Trace(levels.edges, np.array(volumes)))
    return found


def _quantities(site: Site) -> list[str]:
    words = (
        (site.links, ("flow",)),
        (site.sources, ("flow",)),
        (site.stores, ("volume", "salinity")),
        ([name for name, it in site.stores.items() if it.has_levels], ("level",)),
        (site.demands, ("flow", "supply", "salinity")),
        (site.tariffs, ("power",)),
        (site.piped.station_of if site.piped else (), ("on", "speed", "flow", "power")),
    )
    return [f"{part}.{word}" for parts, own in words for part in parts for word in own]
