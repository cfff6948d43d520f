"""The horizon as a linear program on the sketch, in which pumps may run for any share of a slot."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from controller.blocks import assembled
from controller.models.pump_combinations.runs import Runner
from controller.models.pump_combinations.sketch import Sketch
from controller.site.calendar import HOUR
from controller.site.trace import Floats, Ints


class Terms(NamedTuple):
    harm_price: float
    risk_price: float
    """Both in money."""
    doubt: float
    """Each limit is eased by this share of its tank's depth, since the sketch is not exact."""
    final: Floats
    """The levels to end at."""


class _Columns(NamedTuple):
    cost: Floats
    low: Floats | float = 0.0
    high: Floats | float = np.inf


class _Rows(NamedTuple):
    """As many for each slot."""

    blocks: Mapping[str, object]
    """By the name of their columns."""
    low: Floats
    high: Floats


def relaxation(runner: Runner, sketch: Sketch, most: Floats, terms: Terms) -> tuple[highspy.HighsLp, Ints]:
    """The program, and the slot of each row. `most` is the largest share of each slot for each setting."""
    columns, slots = _columns(runner, sketch, most, terms), runner.day.slots
    rows = [
        *_tank_rows(runner, sketch, terms),
        _fill_each_slot(sketch),
        _bill_peaks(runner, sketch),
        _keep_gauges(sketch, terms.doubt),
    ]
    matrix = sparse.csc_array(assembled(*([it.blocks.get(name) for name in columns] for it in rows)))
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = np.hstack(
        [np.reshape(np.broadcast_arrays(*it), (3, -1)) for it in columns.values()]
    )
    lp.row_lower_ = np.concatenate([it.low.ravel() for it in rows])
    lp.row_upper_ = np.concatenate([it.high.ravel() for it in rows])
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    return lp, np.concatenate([np.arange(slots).repeat(it.low.size // slots) for it in rows])


def _columns(runner: Runner, sketch: Sketch, most: Floats, terms: Terms) -> dict[str, _Columns]:
    """The guide counts on the order of the first three."""
    day, harm, risk = runner.day, terms.harm_price, terms.risk_price
    hours, ease = day.seconds / HOUR, terms.doubt * runner.depth
    per_depth, at_depth = np.tile(1 / runner.depth, (day.slots, 1)), hours[:, None] / runner.depth
    overloaded = (sketch.power @ day.billed_to > runner.max_power[:, None]).any(axis=2)
    energy = np.einsum("tsp,tp,t->ts", sketch.power, day.prices, hours)
    return {
        "shares": _Columns(energy + harm * (sketch.idle + overloaded), high=most),
        "levels": _Columns(
            np.vstack([sketch.cost_by_level, np.zeros(len(day.tanks))]),
            np.vstack([day.floor, day.bottom - ease]),
            np.vstack([day.brim, day.top + ease * (1 - day.may_fill)]),
        ),
        "peaks": _Columns(runner.bill_prices),
        "spilt": _Columns(harm * (1 - day.may_fill * (day.top[0] >= day.brim)) * per_depth),
        "lacking": _Columns(harm * per_depth),
        "under margin": _Columns(risk * at_depth),
        "over margin": _Columns(risk * at_depth),
        "under final": _Columns(min(harm * runner.final_weight * 10, harm) * per_depth),
        "beyond gauge": _Columns(risk * hours.repeat(sketch.excess.shape[2])),
    }


def _tank_rows(runner: Runner, sketch: Sketch, terms: Terms) -> list[_Rows]:
    slots, _, tanks = sketch.rise.shape
    each, after = sparse.eye_array(slots * tanks), sparse.eye_array(slots * tanks, (slots + 1) * tanks, k=tanks)
    nothing, ease = np.zeros((slots, tanks)), terms.doubt * runner.depth
    balance = {
        "shares": -_by_slot(sketch.rise.transpose(0, 2, 1)),
        "levels": after - _on_opening_levels(sketch.carry),
        "spilt": each,
        "lacking": -each,
    }
    margins = {"levels": after, "under margin": each, "over margin": -each}
    return [
        _Rows(balance, nothing, nothing),
        _Rows(margins, runner.safe_bottom - ease, runner.safe_top + ease),
        _Rows({"levels": after, "under final": each}, np.vstack([nothing[1:] - np.inf, terms.final]), nothing + np.inf),
    ]


def _fill_each_slot(sketch: Sketch) -> _Rows:
    """The shares of each group's settings add up to 1."""
    slots, groups = len(sketch.rise), sketch.group_of.max() + 1
    whole = np.ones((slots, groups))
    return _Rows({"shares": sparse.kron(sparse.eye_array(slots), np.eye(groups)[sketch.group_of].T)}, whole, whole)


def _bill_peaks(runner: Runner, sketch: Sketch) -> _Rows:
    slots, bills = len(sketch.rise), len(runner.bills)
    loads = (sketch.power @ runner.day.billed_to)[:, :, runner.bill_tariffs]
    billed = loads * runner.billed.reshape(bills, slots).T[:, None]
    to_peak, nothing = sparse.kron(np.ones((slots, 1)), sparse.eye_array(bills)), np.zeros((slots, bills))
    return _Rows({"shares": _by_slot(billed.transpose(0, 2, 1)), "peaks": -to_peak}, nothing - np.inf, nothing)


def _keep_gauges(sketch: Sketch, doubt: float) -> _Rows:
    slots, _, gauges = sketch.excess.shape
    blocks = {
        "shares": _by_slot(sketch.excess.transpose(0, 2, 1)),
        "levels": _on_opening_levels(sketch.excess_by_level),
        "beyond gauge": -sparse.eye_array(slots * gauges),
    }
    return _Rows(blocks, np.full((slots, gauges), -np.inf), np.full((slots, gauges), doubt))


def _by_slot(blocks: Floats) -> sparse.csr_array:
    return sparse.csr_array(sparse.block_diag(list(blocks)))


def _on_opening_levels(blocks: Floats) -> sparse.csr_array:
    slots, rows, tanks = blocks.shape
    return assembled([_by_slot(blocks), sparse.csr_array((slots * rows, tanks))])
