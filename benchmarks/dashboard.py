"""The dashboard over a year's journal: how long each page takes, and what 50 viewers do to a cycle.

    python -m benchmarks.dashboard

The year is one real week of Hilltown, with a reading each minute and a plan each hour, and 51 earlier copies of it.
A page is timed in Chromium, from the click until it is drawn, once the daemon's cache of its data has expired.
The viewers are another process on this machine. As a page does, each asks for the present and a view every second.
"""

import multiprocessing
import sqlite3
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from statistics import median

from adapters.examples import copy_example
from tests.browser import chromium, visit
from tests.lived import live_through
from tests.room import Room, room

WEEK, VIEWERS, SECONDS = 7 * 86400, 50, 40
TARGET, MOST_SLOWER = 0.3, 1.25
PAGES = {
    "tanks": "canvas",
    "stations": "canvas",
    "orders": ".card:last-child > .note",
    "what-if": "form",
    "decisions": "canvas",
    "overview": ".schematic",
}
VIEWS = ["view/tanks?name=low", "view/tanks?name=high", "view/stations?name=booster", "orders", "view/live"]
DRAWN = """async ([page, selector]) => {
  const [began, old] = [performance.now(), document.querySelector("main").lastChild];
  location.hash = `#/${page}`;
  const view = () => document.querySelector("main").lastChild;
  while (view() === old || !view().querySelector(selector)) await new Promise(requestAnimationFrame);
  await new Promise(requestAnimationFrame);
  return (performance.now() - began) / 1000;
}"""
LOADED = """window.loaded = (async () => {
  while (!document.querySelector(".schematic")) await new Promise(requestAnimationFrame);
  await new Promise(requestAnimationFrame);
  return performance.now() / 1000;
})()"""


def a_year(folder: Path) -> Path:
    deployment = live_through(path := copy_example("hilltown", folder), "2026-03-02", 7 * 24, every=60)
    with closing(sqlite3.connect(file := deployment.state / "journal.sqlite")) as db, db:
        for table in ("events", "history"):
            db.execute(f"CREATE TEMP TABLE real_{table} AS SELECT * FROM {table}")
        for shift in range(WEEK, 52 * WEEK, WEEK):
            db.execute("INSERT INTO events (time, kind, data) SELECT time - ?, kind, data FROM real_events", [shift])
            db.execute("REPLACE INTO history SELECT quantity, start - ?1, end - ?1, mean FROM real_history", [shift])
        ((events,),) = db.execute("SELECT count(*) FROM events")
    print(f"{events:,} events, {file.stat().st_size / 1e6:.0f} MB")
    return path


def pages(site: Room) -> float:
    times: dict[str, list[float]] = {name: [] for name in PAGES}
    with chromium() as browser, visit(browser, site, width=1920, height=1080) as (page, _):
        page.wait_for_selector(".schematic")
        for _ in range(5):
            for name, selector in PAGES.items():
                time.sleep(1.1)
                times[name].append(page.evaluate(DRAWN, [name, selector]))
        page.add_init_script(LOADED)
        cache = page.context.new_cdp_session(page)
        for name in ["a reload", "a first visit"] * 5:
            if name == "a first visit":
                cache.send("Network.clearBrowserCache")
            time.sleep(1.1)
            page.reload()
            times.setdefault(name, []).append(page.evaluate("loaded"))
    for name, own in times.items():
        print(f"{name:<14} median {1e3 * median(own):4.0f} ms, slowest {1e3 * max(own):4.0f} ms")
    began = time.perf_counter()
    status = site.ask("/report").status
    print(f"a week's report, which is a replay: {time.perf_counter() - began:.1f} s, status {status}")
    return max(median(own) for own in times.values())


def watch(port: int) -> None:
    def viewer(number: int) -> None:
        time.sleep(number / VIEWERS)
        with closing(HTTPConnection("127.0.0.1", port)) as link:
            for _ in range(SECONDS):
                for path in ("view/live", VIEWS[number % len(VIEWS)]):
                    link.request("GET", f"/api/{path}")
                    if (answer := link.getresponse()).status != 200 or not answer.read():
                        raise RuntimeError(f"{path}: {answer.status}")
                time.sleep(1)

    with ThreadPoolExecutor(VIEWERS) as pool:
        list(pool.map(viewer, range(VIEWERS)))


def cycles(site: Room) -> float:
    """From the start of its slot until its setpoints are written, in real seconds."""
    loop, cycle, taken = site.daemon.loop, site.daemon.loop.cycle, list[float]()

    def timed(model: str) -> bool:
        if done := cycle(model):
            taken.append(site.clock.now() % 3600 / site.clock.speed)
        return done

    loop.cycle, results = timed, {0: list[float](), VIEWERS: list[float]()}
    for viewers in (0, VIEWERS, 0, VIEWERS):
        port, first = int(site.daemon.address.rpartition(":")[2]), len(taken)
        work = (watch, [port]) if viewers else (time.sleep, [SECONDS])
        process = multiprocessing.get_context("spawn").Process(target=work[0], args=work[1])
        process.start()
        process.join()
        if process.exitcode:
            sys.exit("a viewer failed")
        results[viewers] += taken[first + 1 :]
    for viewers, own in results.items():
        print(f"{viewers:2} viewers: {len(own)} cycles, median {median(own):.3f} s, slowest {max(own):.3f} s")
    print(f"failed cycles: {site.status.failed_cycles}")
    return median(results[VIEWERS]) / median(results[0])


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = a_year(Path(folder))
        with room(None, path, speed=1.0, start="2026-03-09T00:01") as site:
            time.sleep(15)  # for the first fit of the forecast
            slowest = pages(site)
        with room(None, path, ['forecast.method="profile"'], speed=1800.0, start="2026-03-09T01:00") as site:
            slower = cycles(site)
    print(f"slowest page {1e3 * slowest:.0f} ms (aim: under {1e3 * TARGET:.0f})")
    print(f"a cycle takes {slower:.2f} times as long with viewers (aim: at most {MOST_SLOWER})")
    sys.exit(slowest >= TARGET or slower > MOST_SLOWER)


if __name__ == "__main__":
    main()
