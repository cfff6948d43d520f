"""A trade-off, a backtest or a sweep as a chart, in SVG."""

from collections.abc import Mapping, Sequence
from io import StringIO
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

# Text stays text, a name with a $ in it is no formula, and the same study gives the same file.
_STYLE: Any = {"svg.fonttype": "none", "text.parse_math": False, "svg.hashsalt": "standpipe", "font.size": 10}
_NUMBERS = "{:,.10g}"
_DAYS_DRAWN, _DEMANDS_DRAWN = 14, 12
_MOST_MARKS, _MOST_NAMES, _LONGEST_WORDS = 40, 20, 40


def tradeoff_svg(title: str, report: Mapping[str, Any]) -> str:
    """The first objective runs across and the second up. A third is shown by colour, and a fourth by size."""
    names = report["objectives"]
    labels = [label(name, report["units"][name]) for name in names]
    columns = [np.array([point[name] for point in report["points"]]) for name in names]
    with rc_context(_STYLE):
        figure, axes = _frame(title, *labels[:2])
        if len(names) == 2:
            axes.plot(*columns, marker="o", markersize=4, linestyle="-" if report["exact"] else ":", gid="points")
        else:
            sizes = np.interp(columns[3], (columns[3].min(), columns[3].max()), (15, 150)) if len(names) > 3 else 40
            dots = axes.scatter(columns[0], columns[1], sizes, columns[2], edgecolors="white", gid="points")
            figure.colorbar(dots, label=labels[2], format=_plain())
        if len(names) > 3:
            least, most = (f"{value:,.6g}" for value in (columns[3].min(), columns[3].max()))
            figure.supxlabel(f"Size shows {labels[3]}, from {least} to {most}", fontsize=9)
        return _svg(figure)


def levies_svg(title: str, report: Mapping[str, Any]) -> str:
    """Cost against final storage: a curve for all the stores, marked with the levies, and one for each."""
    units, points = report["units"], report["points"]
    total, cost = report["objectives"]
    stores = {name: name.rpartition(".")[0] for name in units if name.endswith(f".{total}")}
    curves = {total: "in all", **(stores if len(stores) > 1 else {})}
    costs = [point[cost] for point in points]
    with rc_context(_STYLE):
        figure, axes = _frame(title, label(total, units[total]), label(cost, units[cost]))
        drawn = [axes.plot([it[name] for it in points], costs, "o:", markersize=4, gid=name)[0] for name in curves]
        for point in points:
            mark, place = _NUMBERS.format(point["levy"]), (point[total], point[cost])
            axes.annotate(mark, place, xytext=(6, -3), textcoords="offset points", fontsize=9)
        axes.margins(x=0.17)
        figure.legend(drawn, list(curves.values()), loc="outside right upper")
        figure.supxlabel(f"Each point is marked with its {label('levy', units['levy'])}", fontsize=9)
        return _svg(figure)


def backtest_svg(title: str, unit: str, report: Mapping[str, Any]) -> str:
    """For each demand, its last days with the newest forecast of each step, and the errors over the whole range."""
    names = list(report["demands"])[:_DEMANDS_DRAWN]
    times = np.array([time[:19] for time in report["times"]], dtype="datetime64[s]")
    last = times > times[-1] - np.timedelta64(_DAYS_DRAWN, "D")
    with rc_context(_STYLE):
        figure = Figure(figsize=(11, 1.2 + 1.7 * len(names)), layout="constrained")
        grid = figure.subplots(len(names), 2, squeeze=False, width_ratios=(5, 1))
        for name, (axes, bars) in zip(names, grid, strict=True):
            forecast, low, high, actual = (
                np.array(report["series"][f"{name}.flow{it}"], dtype=float)[last]
                for it in ("", "_low", "_high", "_actual")
            )
            band = f"{report['promised_coverage']:.1%} band"
            axes.fill_between(times[last], low, high, color="C0", alpha=0.2, linewidth=0, label=band)
            axes.plot(times[last], forecast, color="C0", linewidth=1, label="forecast", gid=f"{name}.flow")
            axes.plot(times[last], actual, ".", color="0.1", markersize=2.5, label="measured")
            axes.set(ylabel=label(name, unit), axisbelow=True, xmargin=0)
            axes.grid(color="0.9")
            axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator(), show_offset=name == names[-1]))  # type: ignore[no-untyped-call]
            errors = [report["demands"][name][f"{it}_error"] or 0 for it in ("last_week", "profile", "forecast")]
            drawn = bars.barh(["last week", "profile", "forecast"], errors, color=["0.75", "0.55", "C0"])
            bars.bar_label(drawn, [f"{it:.3g}" if it else "" for it in errors], padding=3, fontsize=9)
            bars.set(xticks=[], xmargin=0.4, frame_on=False)
        grid[0, 1].set_title(f"mean error ({unit})", fontsize=10)
        more = len(report["demands"]) - len(names)
        figure.suptitle(title + f" ({more} more demands are not drawn)" * bool(more))
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
        return _svg(figure)


def sweep_svg(title: str, curves: Mapping[str, Sequence[tuple[Any, Any, str]]], marks: str, *labels: str) -> str:
    """Each point is its place across and up, as a number or in words, and its mark: a value of `marks`, or nothing."""
    points = [point for curve in curves.values() for point in curve]
    words = [list(dict.fromkeys(it[axis] for it in points if isinstance(it[axis], str))) for axis in (0, 1)]

    def place(point: tuple[Any, Any, str]) -> tuple[float, float]:
        x, y = (own.index(it) if own else it for it, own in zip(point[:2], words, strict=True))
        return x, y

    with rc_context(_STYLE):
        figure, axes = _frame(title, *labels)
        drawn = [
            axes.plot(*np.array([*map(place, curve)]).T, "os^Dv"[index // 10 % 5] + ":", gid=f"curve{index}")[0]
            for index, curve in enumerate(curves.values())
        ]
        for axis, own in zip((axes.xaxis, axes.yaxis), words, strict=True):
            if own:
                axis.set_ticks(range(len(own)), [*map(_shortened, own)])
        if len("".join(words[0])) > 2 * _LONGEST_WORDS:
            figure.autofmt_xdate()
        if len(points) <= _MOST_MARKS and any(mark for *_, mark in points):
            for point in points:
                axes.annotate(_shortened(point[2]), place(point), xytext=(6, 3), textcoords="offset points", fontsize=9)
            figure.supxlabel(f"Each point is marked with its {marks}", fontsize=9)
        axes.margins(0.1)
        if 1 < len(curves) <= _MOST_NAMES:
            figure.legend(drawn, list(curves), loc="outside right upper", fontsize=9)
            figure.set_figwidth(8 + max(map(len, curves)) / 14)
        return _svg(figure)


def _shortened(words: str) -> str:
    return words if len(words) <= _LONGEST_WORDS else f"{words[: _LONGEST_WORDS - 3]}..."


def _frame(title: str, across: str, up: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    axes.set(title=title, xlabel=across, ylabel=up, axisbelow=True)
    axes.grid(color="0.9")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(_plain())
    axes.locator_params(axis="x", nbins=6)
    return figure, axes


def _svg(figure: Figure) -> str:
    text = StringIO()
    figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return text.getvalue()


def label(objective: str, unit: str) -> str:
    return objective.replace("_", " ") + f" ({unit})" * bool(unit)


def _plain() -> FuncFormatter:
    return FuncFormatter(lambda value, _: _NUMBERS.format(round(value, 9) + 0.0))
