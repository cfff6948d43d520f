"""Numbers, times and tables in the terminal. Names from the site file are always shown as plain text."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from controller.site.site import Site
from controller.site.units import measure_of

Report = Mapping[str, Any]


def console() -> Console:
    plain = Console(markup=False, highlight=False, emoji=False)
    if not plain.is_terminal:
        plain.width = 200
    return plain


def table(heads: Sequence[str], rows: Iterable[Sequence[str]], *, close: bool = False) -> Table:
    made = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 0 if close else 1))
    for index, head in enumerate(heads):
        made.add_column(head, justify="right" if index else "left", overflow="fold", no_wrap=not index)
    for row in rows:
        made.add_row(*row)
    return made


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 or not value else f"{value:.3g}"


def unit(site: Site, quantity: str) -> str:
    return site.units.name(measure_of(quantity))


def money(site: Site, amount: float) -> str:
    return f"{amount:,.2f} {site.currency}".strip()


def by_time(site: Site, times: Sequence[str], series: Mapping[str, Sequence[float]]) -> Table:
    heads = ["\n".join([*name.rpartition(".")[::2], unit(site, name)]) for name in series]
    rows = ([clock(time), *(number(values[step]) for values in series.values())] for step, time in enumerate(times))
    return table(["from", *heads], rows)


def quantities(site: Site, head: str, values: Mapping[str, float]) -> Table:
    return table([head, "", ""], ((name, number(value), unit(site, name)) for name, value in values.items()))


def clock(iso: str) -> str:
    return iso[:16].replace("T", " ")


def lines(out: Console, kind: str, lines: Iterable[str]) -> None:
    for line in lines:
        out.print(f"{kind}: {line}", soft_wrap=True)
