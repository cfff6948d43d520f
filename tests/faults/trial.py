"""One seeded trial: a site, its plant, its daemons, faults in overlapping mixes, and a referee."""

import random
from collections import Counter
from contextlib import closing
from itertools import permutations

from adapters.site_file import site_from
from tests.faults.daemon import Daemon
from tests.faults.plant import Plant
from tests.faults.referee import Referee
from tests.faults.sites import BEAT, HOUR, flow_site, switched_site, with_standby
from tests.faults.strikes import FAULTS, PAIRS_FAULTS
from tests.faults.verdicts import BrokenRuleError, Verdicts
from tests.sites import changed

CALM = 3 * HOUR
"""After the last fault is mended, control must be back within this time."""
PAIRED = (1, 5, 9, 11, 13, 21, 25, 27)
"""Of each 32 seeds."""


class Trial:
    """The seed decides all: one in four has two daemons, and one in eight switched pumps.

    `faults` may narrow the kinds that strike.
    """

    def __init__(self, seed, folder, faults=()):
        self.seed, self.chance, self._only = seed, random.Random(seed), faults
        self.layout = (switched_site if seed % 8 == 3 else flow_site)(self.chance, folder)
        documents, self._faults = [self.layout.document], faults or [*FAULTS]
        if seed % 32 in PAIRED:
            self.layout, self._faults = with_standby(self.layout), faults or [*FAULTS, *PAIRS_FAULTS, *PAIRS_FAULTS]
            documents = [changed(self.layout.document, standby__unit=unit) for unit in ("first", "second")]
        site, *_ = sites = [site_from(it) for it in documents]
        self.start = site.calendar.instant("2022-09-01T00:00") + self.chance.randrange(24 * HOUR // BEAT) * BEAT
        self.plant = Plant(site, self.layout, self.start, seed)
        self.verdicts = Verdicts()
        self.referee = Referee(self.verdicts, self.plant)
        self.daemons = [Daemon(self, it, folder / f"state{number}", number) for number, it in enumerate(sites, 1)]
        for daemon, peer in permutations(self.daemons, 2):
            daemon.peer = peer
        self.struck, self.story = Counter(), []
        self._active, self._in_flight = {}, []
        self._between = self.chance.choice([HOUR / 3, HOUR, HOUR, 2 * HOUR])
        self._calm_from = self.start

    @property
    def leader(self):
        """The daemon that an operator turns to: the one that the PLC follows, or else one that is running."""
        if followed := self.plant.followed:
            return self.daemons[followed - 1]
        return next((it for it in self.daemons if it.loop and not it.busy), self.daemons[0])

    @property
    def status(self):
        return self.leader.loop and self.leader.loop.status

    def run(self, hours=24):
        """Faults strike for so long. Raises `BrokenRuleError`, with the way to see it again."""
        try:
            with closing(self):
                self._run(hours)
        except Exception as error:
            rule = error.rule if isinstance(error, BrokenRuleError) else "no crash"
            again = f"python -m benchmarks.fault_days --seed {self.seed} --days 1 --hours {hours:g} --story"
            again += "".join(f" --only '{kind}'" for kind in self._only)
            when = f"seed {self.seed}, {self._hour()}, during {', '.join(self._active) or 'no fault'}"
            raise BrokenRuleError(rule, f"{rule}: {error} ({when}). Run it again with: {again}") from error
        return self

    def close(self):
        for daemon in self.daemons:
            daemon.journal.close()

    def order(self, verb, argument, **terms):
        self._tell(f"order: {verb} {argument}")
        self.leader.order(verb, argument, **terms)

    def deliver(self, daemon, values, delay):
        if delay:
            self._in_flight.append((self.plant.time + delay, daemon, values))
            return {}
        self.referee.arrived(daemon, values)
        return self.plant.plc.write(values)

    def run_for(self, seconds):
        """A suspended daemon calls this from the middle of its own step."""
        end = self.plant.time + seconds
        while self.plant.time < end:
            self._land_late_writes()
            self.plant.scan(BEAT)
            self.referee.scanned(self.leader)
            self._move_faults_on()
            for daemon in self.daemons:
                daemon.step()
            for daemon in self.daemons:
                daemon.confer()
            self._tell(self._picture())

    def _run(self, hours):
        self.plant.scan(self.chance.randrange(1, 48) * BEAT)  # the daemon finds a plant that is running
        self.start = self.plant.time
        self._calm_from = self.start + hours * HOUR
        self.run_for(hours * HOUR)
        while self._active or any(it.interruptions for it in self.daemons):
            self.run_for(BEAT)
        calm = self.plant.time
        while self.plant.time == calm or not self.plant.follows_all:
            if (self.plant.time - calm) % HOUR == 0:
                self.order("mode", "auto")
            self.verdicts.require("control returns", self.plant.time < calm + CALM, "the PLC still runs a pump")
            self.run_for(BEAT)

    def _move_faults_on(self):
        chance, now = self.chance, self.plant.time
        for kind, (due, strike) in list(self._active.items()):
            if due <= now or now >= self._calm_from:
                self._resume(kind, strike)
        # One fault often brings another, and the mixes are what is to be tried.
        odds = BEAT / self._between
        while now < self._calm_from and chance.random() < odds:
            odds, kind = 0.3, chance.choice(self._faults)
            if kind not in self._active and (kind in FAULTS or self.layout.paired):
                self._tell(f"strikes: {kind}")
                self.struck[kind] += self._resume(
                    kind, (FAULTS | PAIRS_FAULTS)[kind](self, chance.choice(self.daemons), chance)
                )

    def _resume(self, kind, strike):
        """Returns whether the fault goes on."""
        if (seconds := next(strike, None)) is None:
            self._tell(f"mended: {kind}")
            self._active.pop(kind, None)
        else:
            self._active[kind] = self.plant.time + seconds, strike
        return seconds is not None

    def _land_late_writes(self):
        due = [it for it in self._in_flight if it[0] <= self.plant.time]
        self._in_flight = [it for it in self._in_flight if it[0] > self.plant.time]
        for _, daemon, values in due:
            self._tell(f"lands late: {values}")
            self.referee.landed(daemon, values)
            self.deliver(daemon, values, 0)

    def _picture(self):
        plant = self.plant
        tanks = (f"{name} {it:.0f} ({plant.alone.works.volumes[name]:.0f})" for name, it in plant.works.volumes.items())
        pumps = (f"{name} {it[-1].ran:.0f}{'*' * it[-1].followed}" for name, it in plant.spells.items())
        daemons = (
            f"{'*' * (it.number == plant.followed)}{it.loop.status.mode} {' '.join(it.loop.status.alarms)}"
            if it.loop and not it.busy
            else "away"
            for it in self.daemons
        )
        return " | ".join([", ".join([*tanks, *pumps]), *daemons])

    def _hour(self):
        return "{:02.0f}:{:02.0f}".format(*divmod((self.plant.time - self.start) / 60, 60))

    def _tell(self, line):
        self.story.append(f"{self._hour()} {line}")
