"""A trade-off as a chart, in SVG."""

from collections.abc import Mapping
from io import StringIO
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

# Text stays text, a name with a $ in it is no formula, and the same study gives the same file.
_STYLE: Any = {"svg.fonttype": "none", "text.parse_math": False, "svg.hashsalt": "standpipe", "font.size": 10}
_NUMBERS = "{:,.10g}"


def tradeoff_svg(title: str, report: Mapping[str, Any]) -> str:
    """The first objective runs across and the second up. A third is shown by colour, and a fourth by size."""
    names = report["objectives"]
    labels = [label(name, report["units"][name]) for name in names]
    columns = [np.array([point[name] for point in report["points"]]) for name in names]
    with rc_context(_STYLE):
        figure = Figure(figsize=(8, 5), layout="constrained")
        axes = figure.subplots()
        axes.set(title=title, xlabel=labels[0], ylabel=labels[1], axisbelow=True)
        axes.grid(color="0.9")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(_plain())
        axes.locator_params(axis="x", nbins=6)
        if len(names) == 2:
            axes.plot(*columns, marker="o", markersize=4, linestyle="-" if report["exact"] else ":", gid="points")
        else:
            sizes = np.interp(columns[3], (columns[3].min(), columns[3].max()), (15, 150)) if len(names) > 3 else 40
            dots = axes.scatter(columns[0], columns[1], sizes, columns[2], edgecolors="white", gid="points")
            figure.colorbar(dots, label=labels[2], format=_plain())
        if len(names) > 3:
            least, most = (f"{value:,.6g}" for value in (columns[3].min(), columns[3].max()))
            figure.supxlabel(f"Size shows {labels[3]}, from {least} to {most}", fontsize=9)
        text = StringIO()
        figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return text.getvalue()


def label(objective: str, unit: str) -> str:
    return objective.replace("_", " ") + f" ({unit})" * bool(unit)


def _plain() -> FuncFormatter:
    return FuncFormatter(lambda value, _: _NUMBERS.format(round(value, 9) + 0.0))
