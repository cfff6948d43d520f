"""A review as one HTML file, with no script and no outside request."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from adapters.report.drawing import Drawing, over_a_day, over_time
from controller.site.site import Site
from controller.site.units import measure_of

Review = Mapping[str, Any]
NAMES = {"recorded": "As recorded", "standpipe": "Standpipe", "baseline": "The PLC alone", "ideal": "Perfect foresight"}
_SAVES = ("robust_pumping", "pump_combinations", "cascade")
"""The other kinds of model have other aims than the least bill."""
_OPENINGS = {
    ("standpipe", "baseline"): ("Standpipe would have cost", "the PLC alone"),
    ("standpipe", "recorded"): ("Standpipe would have cost", "the recorded operation"),
    ("recorded", "baseline"): ("With Standpipe in charge, the works cost", "the PLC alone would have"),
}


def page_of(site: Site, review: Review, period: Mapping[str, str] | None = None) -> str:
    """With a `period`, the page has a form that asks the daemon for another."""
    curves = review["curves"]
    comparisons = [
        {**it, "headline": _headline(site, review, it), "day": list(_usual_day(site, it))}
        for it in review["comparisons"]
    ]
    return _rendered(
        site,
        period,
        review={"live": False, **review, "comparisons": comparisons},
        saves=review["kind"] in _SAVES,
        drawings=[over_time(site.calendar, curves["edges"], it) for it in curves["charts"]],
        problem="",
    )


def refusal_page(site: Site, period: Mapping[str, str], problem: str) -> str:
    return _rendered(site, period, review=None, problem=problem)


def headlines(site: Site, review: Review) -> list[str]:
    return [headline for it in review["comparisons"] if (headline := _headline(site, review, it))]


def _headline(site: Site, review: Review, comparison: Review) -> str:
    saving = comparison["savings"].get(comparison["against"])
    if review["kind"] not in _SAVES or not saving or saving["share"] is None:
        return ""
    opening, other = _OPENINGS[comparison["subject"], comparison["against"]]
    amount = f"{_number(abs(saving['amount']))} {site.currency}".strip()
    change = f"{abs(saving['share']):.1%} ({amount}) {'less' if saving['amount'] >= 0 else 'more'}"
    return f"{opening} {change} than {other}, over {_span(comparison['hours'])}."


def _usual_day(site: Site, comparison: Review) -> Iterator[Drawing]:
    for day in comparison["usual_day"]:
        yield over_a_day(f"Mean power on {day['tariff']}, by the hour", "kW", day["power"])
        yield over_a_day(f"Mean price of {day['tariff']}", f"{site.currency}/kWh", {"price": day["price"]})


def _span(hours: float) -> str:
    return f"{hours:,.0f} hours" if hours < 48 else f"{hours / 24:,.1f}".removesuffix(".0") + " days"


def _number(value: float | None) -> str:
    return "not known" if value is None else f"{round(value, 2) + 0.0:,.{2 if abs(value) < 1e4 else 0}f}"


def _rendered(site: Site, period: Mapping[str, str] | None, **more: object) -> str:
    def unit(quantity: str) -> str:
        return site.units.name(measure_of(quantity))

    return _templates().get_template("report.html").render(site=site, period=period, names=NAMES, unit=unit, **more)


@cache
def _templates() -> Environment:
    loader = PackageLoader("adapters.report", ".")
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    templates.filters |= {
        "number": _number,
        "span": _span,
        "share": lambda it: "n/a" if it is None else f"{it:.1%}",
        "clock": lambda it: it[:16].replace("T", " "),
    }
    return templates
