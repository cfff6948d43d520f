"""A site file in its folder: the state folder, the secrets and the certificates that it refers to."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from filelock import FileLock, Timeout

from adapters.credentials import Credentials, beside
from adapters.credentials import is_loopback as is_loopback
from adapters.history.series import StoredRows
from adapters.site_file import Document, load_document, site_from
from controller.errors import InputError, Problem
from controller.loop.planner import require_ready
from controller.site.allocating import settings_of
from controller.site.calendar import Seasons
from controller.site.cascade import every_view, views_of
from controller.site.crosscheck import live_problems
from controller.site.live import OpcUa
from controller.site.series import Record
from controller.site.site import Site
from controller.site.table import place_of

Stamp = tuple[int, int] | None
_WITHOUT_PARTS = ("format", "name", "timezone", "currency", "units", "control", "models")


@dataclass(frozen=True, eq=False)
class Deployment:
    path: Path
    document: Document
    site: Site
    stored: StoredRows = field(default_factory=StoredRows)
    settings: tuple[str, ...] = ()
    stamps: tuple[Stamp, ...] = ()
    """Of the site file and then its EPANET file, when they were read."""

    @staticmethod
    def load(path: Path, settings: Iterable[str] = (), *, parts: bool = True, connect: bool = True) -> Deployment:
        """Without `parts` no series file is opened, so that a broken one cannot stand in the way of an order.

        Without `connect` no historian is asked.
        """
        stored, settings, choose = StoredRows(connect=connect), list(settings), dict if parts else _without_parts
        stamp = _stamp(path)
        try:
            document, site = load_document(path, settings, choose, stored)
        except InputError:
            if connect or not stored.forget():  # what a historian once gave must not keep a daemon from starting
                raise
            document, site = load_document(path, settings, choose, stored)
        deployment = Deployment(path, document, site, stored, tuple(settings))
        return replace(deployment, stamps=(stamp, *deployment.stamps_now()[1:]))

    def stamps_now(self) -> tuple[Stamp, ...]:
        network = [self.file(self.site.piped.table.file)] if self.site.piped else []
        return tuple(map(_stamp, [self.path, *network]))

    def file(self, name: str) -> Path:
        return beside(self.path.parent, name)

    @property
    def state(self) -> Path:
        return self.file(self.site.control.state)

    def lock(self, patience: float = 1.0) -> FileLock:
        """Held while a daemon runs on this state folder."""
        return FileLock(self.state / "daemon.lock", timeout=patience, thread_local=False)

    def is_running(self) -> bool:
        try:
            with self.lock(patience=0):
                return False
        except Timeout:
            return True

    def require_plant(self) -> OpcUa:
        """Raises `InputError` unless the site can be run against a plant."""
        if problems := list(live_problems(self.site)):
            raise InputError(self.path.name, problems)
        assert self.site.opcua is not None
        return self.site.opcua

    def require_runnable(self, model: str | None, now: float) -> None:
        """Raises `InputError` unless a daemon may run this model now, or with none named, all of them."""
        self.require_plant()
        site, views = self.site, views_of(self.site, model)
        if site.standby and site.standby.table.unit is None:
            remedy = "Add --set standby.unit=first on one machine, and --set standby.unit=second on the other."
            raise self.refuse("standby.unit", f"a daemon of a pair must know which it is. {remedy}")
        others = site.setpoints.keys() - {quantity for view in views.values() for quantity in view.setpoints}
        if others and site.control.mode != "shadow" and any(it.allocates or it.covers for it in site.models.values()):
            cause = f"{next(iter(views))} does not write it, and its heartbeat would keep an old value in force"
            remedy = "Leave out --model, so that all the models run." if len(site.models) > 1 else "Remove it."
            raise self.refuse(place_of("setpoints", min(others)), f"{cause}. {remedy}")
        for name, view in views.items():
            self._require_live(view, name, now)

    def _require_live(self, view: Site, model: str, now: float) -> None:
        if view.allocator and settings_of(view).expected_inflow == "actual":
            remedy = 'Use "conditional" or "monthly_mean".'
            raise self.refuse(f"models.{model}.expected_inflow", f'"actual" looks ahead, as only a study can. {remedy}')
        if isinstance(step := view.models[model].step, Seasons) and step.lengths:
            remedy = 'Give their first days, like ["10-01", "06-23"].'
            raise self.refuse(f"models.{model}.step", f"seasons given by their lengths have no fixed dates. {remedy}")
        for name, link in view.links.items() if view.allocator and view.control.mode != "shadow" else ():
            tank = next((it for it in (link.to, link.origin) if it in self.site.tanks), None)
            if tank and f"{name}.flow" in view.setpoints:
                cause = f"{model} would run it without looking at the level of {tank}"
                raise self.refuse(place_of("setpoints", f"{name}.flow"), f"{cause}. Let a pumping model cover {tank}.")
        require_ready(view, model, now)

    def refuse(self, place: str, message: str) -> InputError:
        return InputError(self.path.name, [Problem(place, message)])

    @property
    def credentials(self) -> Credentials:
        return Credentials(self.path.name, self.path.parent, self.site.control.state)

    def secret(self, place: str, variable: str | None, file: str | None) -> str | None:
        return self.credentials.secret(place, variable, file)

    def series_stamps(self) -> list[Stamp]:
        """Changes when a series file does, or what has been read from a historian."""
        series = (it.series for view in (self.site, *every_view(self.site).values()) for it in view.varying.values())
        names = sorted({it.file for it in (*series, *self.site.weather.records.values()) if isinstance(it, Record)})
        return [*(_stamp(self.file(name)) for name in names), (self.stored.version, 0)]

    def with_series_reread(self) -> Site:
        """The site as it was written when it was loaded, with its series files as they are now."""
        return site_from(self.document, self.path.parent, self.path.name, self.stored)


def _without_parts(document: Document) -> Document:
    tables = {key: value for key, value in document.items() if key in _WITHOUT_PARTS}
    if isinstance(control := tables.get("control"), dict):
        tables["control"] = control | {"mode": "shadow"}  # the other modes would ask for setpoints
    return tables


def _stamp(path: Path) -> Stamp:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size
