"""One exchange with the other daemon. The loop's lock is never held while that is waited for."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager

from controller.errors import PlantError
from controller.loop.standby.letters import Letter
from controller.loop.standby.pairing import Pairing
from controller.loop.timeline import Timeline
from controller.observe.ledger import Ledger
from controller.site.trace import Trace

Ask = Callable[[float | None], Letter]
"""For its letter, with its history from a time if one is given. Raises `PlantError`."""
_UNMERGED = 1e-3
"""A grain at which a ledger keeps each entry as it is."""


def confer(
    pairing: Pairing,
    ask: Ask,
    lock: AbstractContextManager[object],
    timeline: Timeline,
    fill: Callable[[str, Trace], object],
) -> bool:
    """Returns whether there is more history to ask for."""
    with lock:
        mark, since = pairing.peer_mark, pairing.wants_history_from
    try:
        letter = ask(since)
    except PlantError as error:
        with lock:
            pairing.miss(str(error))
        return False
    if usable := pairing.is_usable(timeline.now, letter):
        missed = Ledger(_UNMERGED, letter.history)
        for quantity in {entry.quantity for entry in letter.history}:
            fill(quantity, missed.trace(quantity).until(timeline.now))
    with lock:
        pairing.hear(timeline.now, letter, mark, since)
    return usable and letter.more_from is not None
