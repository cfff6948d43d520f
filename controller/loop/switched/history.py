"""When each switched pump started and stopped, whoever switched it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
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
    """A pump of which nothing is on record is taken to have been as it is found for long."""

    def __init__(self, site: Site, piped: Piped) -> None:
        self._piped, self._setpoints = piped, setpoint_names(site, piped)
        self._patience = site.control.watchdog.usual
        self._pasts: dict[str, PumpPast] = {}
        self._unconfirmed: dict[str, PumpPast] = {}
        """How each pump stood before a command that was sent since the last reading."""
        self._behind: Sequence[float] | None = None
        """While the clock is behind the record: the time that the record had reached, and the last reading's."""

    def __getitem__(self, pump: str) -> PumpPast:
        return self._pasts.get(pump) or PumpPast(0.0, 0.0)

    @property
    def speeds(self) -> dict[str, float]:
        return {pump: self[pump].speed for pump in self._setpoints}

    def saved(self) -> dict[str, Any]:
        pumps = {pump: (past.speed, past.since, past.starts) for pump, past in self._pasts.items()}
        return {"pumps": pumps, "pumps_behind": self._behind}

    def restore(self, facts: Mapping[str, Any]) -> None:
        saved, self._behind = facts.get("pumps", {}), facts.get("pumps_behind")
        self._pasts = {pump: PumpPast(speed, since, tuple(starts)) for pump, (speed, since, starts) in saved.items()}

    def command(self, pump: str, speed: float, now: float) -> None:
        """It is about to be told this speed, which counts unless the next reading shows that the write was lost."""
        self._unconfirmed[pump] = self[pump]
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
        now, disobeyed = state.time, {}
        self._forget_lost_writes(state, in_force)
        self._follow_clock(now)
        for pump, quantity in self._setpoints.items():
            self._age(pump, now)
            asset, speed = state.assets.get(quantity), self._reported(pump, state)
            ours = asset is not None and asset.remote and asset.enabled is not False
            if ours and self._is_answering(pump, state):
                continue
            if ours and quantity in in_force:
                if speed is None or bool(speed) == bool(in_force[quantity]):
                    continue
                disobeyed[quantity] = "it runs, though told to stop" if speed else "it rests, though told to run"
            elif speed is None and asset and asset.remote is False and asset.setpoint is not None:
                speed = asset.setpoint * (asset.setpoint > TURNING)  # in local, the PLC shows the real speed there
            elif speed is None:
                speed = self._metered(pump, state)
            if speed is not None:
                self._pasts.setdefault(pump, PumpPast(speed, 0.0))
                self.note(pump, speed, now)
        return disobeyed

    def _forget_lost_writes(self, state: State, in_force: Mapping[str, float]) -> None:
        """Otherwise a run or a rest would be timed from the first attempt, and so be cut short."""
        for pump, before in self._unconfirmed.items():
            quantity = self._setpoints[pump]
            told = state.assets[quantity].setpoint
            if (
                quantity in in_force
                and told is not None
                and bool(told) == bool(in_force[quantity]) == bool(before.speed)
            ):
                self._pasts[pump] = replace(before, speed=in_force[quantity])
        self._unconfirmed = {}

    def _follow_clock(self, now: float) -> None:
        """When a clock that was behind the record is put right, its leap is not time that the pumps have had."""
        reached, last = self._behind or (max((past.since for past in self._pasts.values()), default=now), now)
        self._behind = (reached, now) if now < reached else None
        if now >= reached and (leap := now - last):
            for pump, past in self._pasts.items():
                self._pasts[pump] = PumpPast(past.speed, past.since + leap, tuple(it + leap for it in past.starts))

    def _is_answering(self, pump: str, state: State) -> bool:
        """Whether it has only just been told to start or stop, by this process or the last."""
        past, told = self[pump], state.assets[self._setpoints[pump]].setpoint
        return state.time - past.since <= self._patience and bool(told) == bool(past.speed)

    def _age(self, pump: str, now: float) -> None:
        """Any times from a clock that was ahead are now."""
        if past := self._pasts.get(pump):
            starts = tuple(min(start, now) for start in past.starts if start > now - DAY)
            self._pasts[pump] = PumpPast(past.speed, min(past.since, now), starts)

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
