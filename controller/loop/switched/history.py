"""When each switched pump started and stopped, whoever switched it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from controller.observe.state import State
from controller.plans import PumpPast
from controller.site.calendar import DAY
from controller.site.piped import Piped
from controller.site.site import Site

TURNING = 0.05
"""The speed under which a pump is at rest."""
_TRICKLE, _STANDBY = 2e-4, 0.5  # in m3/s and kW: what the meters of a pump at rest may show


def setpoint_names(site: Site, piped: Piped) -> dict[str, str]:
    """The quantity that commands each scheduled pump, or would if it were wired."""
    return {pump: f"{pump}.speed" if f"{pump}.speed" in site.setpoints else f"{pump}.on" for pump in piped.station_of}


class History:
    """A pump that has been out of sight for longer than the watchdog may have just been switched, and is taken to be.

    So is one that a `live` loop sees for the first time. In a replay it has been as it is found for long.
    """

    def __init__(self, site: Site, piped: Piped, *, live: bool = False) -> None:
        self._piped, self._setpoints, self._live = piped, setpoint_names(site, piped), live
        self._patience = site.control.watchdog.usual
        self._tagged = {quantity.rpartition(".")[0] for quantity in site.tags}
        self._pasts: dict[str, PumpPast] = {}
        self._unconfirmed: dict[str, PumpPast] = {}
        """How each pump stood before a command that was sent since the last reading."""
        self._seen_at: dict[str, float] = {}
        self._told_at: dict[str, float] = {}
        """When each was last told to start or stop."""
        self.unseen: set[str] = set()
        """The pumps that somebody else runs, and whose tags have failed."""

    def __getitem__(self, pump: str) -> PumpPast:
        return self._pasts.get(pump) or PumpPast(0.0, 0.0)

    @property
    def speeds(self) -> dict[str, float]:
        return {pump: self[pump].speed for pump in self._setpoints}

    def saved(self) -> dict[str, Any]:
        pumps = {pump: (past.speed, past.since, past.starts) for pump, past in self._pasts.items()}
        return {"pumps": pumps, "pumps_seen": dict(self._seen_at), "pumps_told": dict(self._told_at)}

    def restore(self, facts: Mapping[str, Any]) -> None:
        saved = facts.get("pumps", {})
        self._pasts = {pump: PumpPast(speed, since, tuple(starts)) for pump, (speed, since, starts) in saved.items()}
        self._seen_at, self._told_at = dict(facts.get("pumps_seen", {})), dict(facts.get("pumps_told", {}))

    def command(self, pump: str, speed: float, now: float) -> None:
        """It is about to be told this speed, which counts unless the next reading shows that the write was lost."""
        self._unconfirmed[pump] = self[pump]
        if bool(speed) != bool(self[pump].speed):
            self._told_at[pump] = now
        self.note(pump, speed, now)

    def note(self, pump: str, speed: float, now: float) -> None:
        """It runs at this speed from now on."""
        past = self[pump]
        if bool(speed) == bool(past.speed):
            self._pasts[pump] = replace(past, speed=speed)
        else:
            self._pasts[pump] = PumpPast(speed, now, past.starts + (now,) * bool(speed))

    def see(self, state: State, in_force: Mapping[str, float]) -> dict[str, str]:
        """Returns the setpoints that their pumps do not obey. A pump has the watchdog's time to answer a command."""
        now, disobeyed, self.unseen = state.time, {}, set()
        self._forget_lost_writes(state, in_force)
        for pump, quantity in self._setpoints.items():
            asset, speed = state.assets.get(quantity), self._reported(pump, state)
            ours = asset is not None and asset.remote and asset.enabled is not False
            if ours and quantity in in_force:
                self._catch_up(pump, now)
                if speed is None or bool(speed) == bool(in_force[quantity]) or self._is_answering(pump, state):
                    continue
                disobeyed[quantity] = "it runs, though told to stop" if speed else "it rests, though told to run"
            else:
                if speed is None and asset and asset.remote is False and asset.setpoint is not None:
                    speed = asset.setpoint * (asset.setpoint > TURNING)  # in local, the PLC shows the real speed there
                speed = self._metered(pump, state) if speed is None else speed
                if speed is None and pump in self._tagged:
                    self.unseen.add(pump)
                    continue
                self._catch_up(pump, now, speed)
                if speed is not None and bool(speed) == bool(self[pump].speed):
                    self._told_at.pop(pump, None)
                elif speed is None or (ours and self._is_answering(pump, state)):
                    continue
            self.note(pump, speed, now)
        return disobeyed

    def _forget_lost_writes(self, state: State, in_force: Mapping[str, float]) -> None:
        """Otherwise a run or a rest would be timed from the first attempt, and so be cut short."""
        for pump, before in self._unconfirmed.items():
            quantity = self._setpoints[pump]
            asset = state.assets[quantity]
            speed = in_force.get(quantity, before.speed)
            if (
                asset.remote
                and asset.setpoint is not None
                and bool(asset.setpoint) == bool(speed) == bool(before.speed)
            ):
                self._pasts[pump] = replace(before, speed=speed)
        self._unconfirmed = {}

    def _catch_up(self, pump: str, now: float, speed: float | None = None) -> None:
        """Time out of sight counts for nothing: the PLC may have made starts in it, or the clock may have leapt."""
        if speed is not None:
            self._pasts.setdefault(pump, PumpPast(speed, 0.0))
        seen, self._seen_at[pump] = self._seen_at.get(pump), now
        if past := self._pasts.get(pump):
            gap = 0.0 if seen is None else now - seen
            skipped = 0.0 if 0 <= gap <= self._patience else gap
            starts = tuple(min(start + skipped, now) for start in past.starts if start + skipped > now - DAY)
            lost = self._live and (seen is None or abs(gap) > self._patience)
            self._pasts[pump] = PumpPast(past.speed, now if lost else min(past.since + skipped, now), starts)

    def _is_answering(self, pump: str, state: State) -> bool:
        """Whether it has only just been told to start or stop, by this process or the last.

        Its run or rest has then yet to begin.
        """
        past, told, now = self[pump], state.assets[self._setpoints[pump]].setpoint, state.time
        if not 0 <= now - self._told_at.get(pump, -DAY) <= self._patience or bool(told) != bool(past.speed):
            return False
        self._pasts[pump] = PumpPast(past.speed, now, (*past.starts[:-1], now) if past.speed else past.starts)
        return True

    def _reported(self, pump: str, state: State) -> float | None:
        on, speed = state.values.get(f"{pump}.on"), state.values.get(f"{pump}.speed")
        if speed is not None and speed > TURNING:
            return 0.0 if on == 0 else speed
        return None if on is None and speed is None else self._usual_speed(pump) * bool(on)

    def _metered(self, pump: str, state: State) -> float | None:
        for word, at_rest in (("power", _STANDBY), ("flow", _TRICKLE)):
            if (value := state.values.get(f"{pump}.{word}")) is not None:
                return self._usual_speed(pump) * (value > at_rest)
        return None

    def _usual_speed(self, pump: str) -> float:
        return self[pump].speed or self._piped.speeds_of(pump)[-1]
