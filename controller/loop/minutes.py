"""What the journal needs to solve a plan again: its situation, the pace of its solve, and the site as it then was."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from controller.loop.packing import FORMAT, packed
from controller.loop.record import Record as Journalled
from controller.plans import Plan, Situation
from controller.ports import Event
from controller.site.control_room import Web
from controller.site.series import Record
from controller.site.site import Site


class Minutes:
    """Of one model. A site is journalled with the first plan that is made on it, and known by its digest."""

    def __init__(self, site: Site, model: str, record: Journalled, facts: Mapping[str, Any]) -> None:
        self._model, self._record, self._fact = model, record, f"site of {model}"
        self._digest: str = facts.get(self._fact, "")
        self.site: Site | None = site
        """That of the solver, until it has been journalled."""

    def enter(self, number: int, plan: Plan, situation: Situation) -> None:
        time, data = float(plan.edges[0]), {"number": number, "model": self._model, "format": FORMAT}
        try:
            self._enter_site(time)
            data |= {"site": self._digest, "pace": plan.pace, "situation": packed(situation)}
        except Exception as error:  # noqa: BLE001 - the plan is sound, and must be followed all the same
            data["failure"] = f"{type(error).__name__}: {error}"
        self._record.add(Event(time, "situation", data))

    def _enter_site(self, time: float) -> None:
        if self.site is None:
            return
        # Only hedging reads a file's rows, to design its triggers. Any other model has all it needs in the outlook.
        designs = self.site.models[self._model].kind == "hedging"
        series = [it.series for it in self.site.seen_by(self._model).varying.values()] if designs else []
        bare = replace(self.site, opcua=None, influxdb=None, historians=None, standby=None, web=Web(), warnings=())
        site = packed(bare, [it for it in series if isinstance(it, Record)])
        digest = hashlib.sha256(json.dumps([FORMAT, site]).encode()).hexdigest()[:20]
        if digest != self._digest:
            self._record.add(Event(time, "site", {"digest": digest, "site": site}))
            self._record.remember(**{self._fact: digest})
        self._digest, self.site = digest, None
