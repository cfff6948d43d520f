import pickle

import numpy as np
import pytest

import controller
from adapters.site_file import load_site, site_from
from controller.errors import InputError
from tests.needs import ROOT, shared
from tests.sites import one_tank
from tests.small_network import network

SITE = """\
format = 1
name = "Città"
timezone = "Europe/Berlin"

[sources.works]

[tanks.hill]
max_volume = 1000
initial_volume = 600

[demands.town]
from = "hill"
flow = 100

[links.pump]
from = "works"
to = "hill"

[models.pumping]
kind = "robust_pumping"
step = "1h"
horizon = "24h"
"""
HOURS = "time,town\n2022-09-01 00:00,10\n2022-09-01 01:00,20\n2022-09-01 02:00,30\n"


@pytest.fixture
def path(tmp_path):
    (tmp_path / "site.toml").write_text(SITE, encoding="utf-8")
    return tmp_path / "site.toml"


@pytest.fixture
def with_file(tmp_path):
    """A site in Berlin in which one key reads these rows."""

    def load(rows, key="demands__town__flow", changes=None, **series):
        (tmp_path / "rows.csv").write_text(rows, encoding="utf-8")
        changes = {"timezone": "Europe/Berlin", key: {"file": "rows.csv", **series}, **(changes or {})}
        return site_from(one_tank(**changes), tmp_path)

    return load


def problems(load, *arguments, **keys):
    with pytest.raises(InputError) as caught:
        load(*arguments, **keys)
    return [str(problem) for problem in caught.value.problems]


def flows(site):
    return pytest.approx(list(site.demands["town"].flow.rows.values * 3600), nan_ok=True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_site_reads_the_same_however_it_was_saved(path, encoding, newline):
    path.write_text(SITE, encoding=encoding, newline=newline)
    site = load_site(path)
    assert (site.name, site.tanks["hill"].overflow, site.warnings) == ("Città", 1000, ())


def test_a_guessed_code_page_is_shown_in_a_warning(path):
    path.write_text(SITE, encoding="cp1252", newline="\r\n")
    assert load_site(path).warnings == (
        "site.toml is not UTF-8, so line 2 may be misread as 'name = \"Città\"'. Save the file as UTF-8.",
    )


@pytest.mark.parametrize("name", ["absent.toml", ".", "a\0b"])
def test_a_path_that_is_no_file_is_bad_input(tmp_path, name):
    (problem,) = problems(load_site, tmp_path / name)
    assert problem.startswith("file: it cannot be read")


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("a = \u201cb\u201d", "curly quotes"),
        ("a =\u00a01", "non-breaking space"),
        ('a = "data\\demand.csv"', "forward slashes"),
        ("a = 1,5", "decimal point"),
        ("a = 15min", "in quotes"),
        ("```toml", "backticks"),
    ],
)
def test_a_slip_in_the_toml_names_its_line_and_remedy(path, line, remedy):
    path.write_text(f"# A site\n{line}\n{SITE}", encoding="utf-8")
    (problem,) = problems(load_site, path)
    assert problem.startswith("line 2")
    assert remedy in problem


@pytest.mark.parametrize("data", [b"", b"PK\x03\x04\xff\x00", b"a = " + b"9" * 5000, b"a = " + b"[" * 5000], ids=len)
def test_a_file_that_is_no_site_is_bad_input(path, data):
    path.write_bytes(data)
    assert problems(load_site, path)


def test_set_replaces_and_adds_values_and_the_last_one_holds(path):
    settings = ["models.pumping.lag=3", "models.pumping.lag = 2", "demands.town.flow={ daily = [3600] }"]
    site = load_site(path, [*settings, 'tags."hill.volume".node="ns=2;s=Hill"'])
    assert site.models["pumping"].lag == 2
    assert site.demands["town"].flow.values == (1,)
    assert site.tags["hill.volume"].node == "ns=2;s=Hill"


def test_set_takes_text_from_which_the_shell_has_removed_the_quotes(path):
    pumping = load_site(path, ["models.pumping.step=15min", "models.pumping.memory=full"]).models["pumping"]
    assert (pumping.step.seconds, pumping.memory) == (900, "full")


@pytest.mark.parametrize("setting", ["lag", "=2", "a..b=2", "[a] #=1", "[a]\n[b]\nc=1", "a.[0]=1", "format.a=1"])
def test_a_malformed_set_is_bad_input(path, setting):
    (problem,) = problems(load_site, path, [setting])
    assert problem.startswith("--set")


def test_problems_of_set_and_of_the_site_come_in_one_report(path):
    assert problems(load_site, path, ["lag", "models.pumping.lagg=2"]) == [
        "--set lag: this is not KEY=VALUE. Write it like models.pumping.lag=2.",
        'models.pumping.lagg: unknown key. Did you mean "lag"?',
    ]


def test_a_series_file_is_found_from_the_site_file_even_by_a_windows_path(path):
    (path.parent / "data").mkdir()
    (path.parent / "data/town.csv").write_text(HOURS)
    assert flows(load_site(path, [r"demands.town.flow={ file = 'data\town.csv' }"])) == [10, 20, 30]


def test_unit_and_scale_apply_to_a_file(with_file):
    assert flows(with_file(HOURS, unit="L/s", scale=0.5)) == [18, 36, 54]


def test_a_volume_in_a_file_is_spread_over_its_row_even_on_a_long_day(with_file):
    assert flows(with_file("day,town\n2022-10-29,2.4\n2022-10-30,2.5\n", unit="ML")) == [100, 100]


@pytest.mark.parametrize(("keys", "start"), [({}, "2022-09-01 00:00"), ({"timezone": "UTC"}, "2022-09-01 02:00")])
def test_a_files_clock_is_the_sites_unless_it_names_its_own(with_file, keys, start):
    site = with_file(HOURS, **keys)
    assert site.calendar.show(site.demands["town"].flow.rows.edges[0]) == start


@pytest.mark.parametrize(
    ("keys", "now", "until"),
    [
        ({}, "2022-09-01 05:59", "2022-09-01 05:00"),
        ({"known": "after"}, "2022-09-01 06:00", "2022-09-01 06:00"),
        ({"known": "always"}, "2022-09-01 00:00", "2022-09-04 00:00"),
        ({"known": "13:00 day before"}, "2022-09-01 12:59", "2022-09-02 00:00"),
        ({"known": "13:00 day before"}, "2022-09-01 13:00", "2022-09-03 00:00"),
        ({"known": "13:00 day before", "timezone": "UTC"}, "2022-09-01 13:00", "2022-09-03 00:00"),
    ],
)
def test_a_row_is_hidden_until_it_is_known_on_the_sites_clock(with_file, keys, now, until):
    rows = "".join(f"2022-09-0{day} {hour:02}:00,1\n" for day in (1, 2, 3) for hour in range(24))
    site = with_file(f"time,town\n{rows}", **keys)
    known = site.demands["town"].flow.known_at(site.calendar.instant(now), site.calendar)
    assert site.calendar.show(known.edges[-1]) == until


def test_a_months_price_is_published_whole_on_the_day_before_it_begins(with_file):
    site = with_file("month,price\n2022-08,1\n2022-09,2\n2022-10,3\n", "tariffs__grid__price", known="13:00 day before")
    price, calendar = site.tariffs["grid"].price, site.calendar
    assert price.known_at(calendar.instant("2022-08-31 12:00"), calendar).values.tolist() == [1]
    assert price.known_at(calendar.instant("2022-08-31 13:00"), calendar).values.tolist() == [1, 2]


def test_a_tanks_lowest_level_may_come_from_a_file(with_file):
    shape = {"tanks__hill__area": 5, "tanks__hill__min_volume": None, "tanks__hill__initial_volume": None}
    hill = with_file(HOURS, "tanks__hill__min_level", shape, unit="m", known="always").tanks["hill"]
    assert hill.bottom.rows.values.tolist() == [50, 100, 150]
    assert hill.initial == 500


@pytest.mark.parametrize(("cell", "words"), [("", "holds no value"), ("-999", "negative"), ("1e308", "too large")])
def test_an_empty_or_impossible_flow_is_a_gap_with_a_warning(with_file, cell, words):
    site = with_file(HOURS.replace(",20", f",{cell}"))
    assert flows(site) == [10, np.nan, 30]
    (warning,) = site.warnings
    assert words in warning


def test_a_negative_price_is_kept(with_file):
    site = with_file(HOURS.replace(",20", ",-20"), "tariffs__grid__price", unit="EUR/MWh")
    assert site.tariffs["grid"].price.rows.values.tolist() == pytest.approx([0.01, -0.02, 0.03])


def test_a_nan_price_names_the_key_and_the_line(with_file):
    (problem,) = problems(with_file, HOURS.replace(",20", ",NaN"), "tariffs__grid__price")
    assert problem.startswith("tariffs.grid.price: rows.csv, line 3")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"column": "twon"}, 'Did you mean "town"?'),
        ({"file": "absent.csv"}, "absent.csv"),
        ({"unit": "bar"}, '"bar" is not a unit of flow'),
        ({"known": "yesterday"}, '"13:00 day before"'),
        ({"scale": -1}, "no usable value"),
    ],
)
def test_a_series_that_cannot_be_read_is_reported_at_its_key(with_file, keys, words):
    (problem,) = problems(with_file, HOURS, **keys)
    assert problem.startswith("demands.town.flow")
    assert words in problem


def test_a_misspelt_zone_does_not_make_a_doubled_hour_a_second_problem(with_file):
    rows = "time,town\n2022-10-30 01:00,1\n2022-10-30 02:00,2\n2022-10-30 02:00,3\n2022-10-30 03:00,4\n"
    (problem,) = problems(with_file, rows, changes={"timezone": "Europe/Berln"})
    assert problem.startswith("timezone:")


def test_a_replay_outside_the_data_names_the_series(with_file):
    found = problems(controller.replay_between, with_file(HOURS), "2022-09-01", "2022-09-03")
    assert any(problem.startswith("demands.town.flow") and "rows.csv" in problem for problem in found)


def test_a_site_can_be_sent_to_another_process(with_file):
    assert flows(pickle.loads(pickle.dumps(with_file(HOURS)))) == [10, 20, 30]


def test_the_examples_in_the_reference_make_a_site_that_plans(path):
    page = (ROOT / "docs/site-file.md").read_text(encoding="utf-8")
    plain, _, piped, live = (block.partition("```")[0] for block in page.split("```toml")[1:])
    text = network("[PUMPS]\nP2 works outlet HEAD duty").replace("lift", "P1").replace("hill", "T1")
    path.with_name("town.inp").write_text(text.replace("town", "J12"), encoding="utf-8")
    path.write_text(plain + piped, encoding="utf-8")
    assert list(load_site(path).piped.station_of) == ["P1", "P2"]
    path.write_text(plain + live, encoding="utf-8")
    assert controller.plan_at(load_site(path), "2022-09-01")["status"] == "optimal"


def test_the_town_loads_from_untouched_exports_with_a_warning_for_each_gappy_column():
    site = load_site(shared("sites/town.toml"))
    year = site.calendar.instant("2022-01-01"), site.calendar.instant("2023-01-01")
    assert site.tariffs["grid"].price.rows.covers(*year)
    assert ["read as gaps" in warning for warning in site.warnings] == [True] * 4


def with_cases(tmp_path, cases):
    path = tmp_path / "site.toml"
    path.write_text(f'format = 1\ntimezone = "UTC"\nname = "Plain"\n[cases]\n{cases}', encoding="utf-8")
    return path


def test_a_case_applies_its_settings_in_order_and_only_when_asked(tmp_path):
    path = with_cases(tmp_path, 'one = ["name=One", "currency=EUR"]\ntwo = ["case=one", "name=Two"]')
    assert load_site(path).name == "Plain"
    site = load_site(path, ["case=two"])
    assert (site.name, site.currency) == ("Two", "EUR")
    assert load_site(path, ["case=two", "name=Three"]).name == "Three"


@pytest.mark.parametrize(
    ("cases", "words"),
    [('dry_ = ["name=A"]', 'Did you mean "dry_"'), ('dry = ["case=dry"]', "includes itself"), ("dry = 1", "a list of")],
)
def test_a_faulty_case_is_named(tmp_path, cases, words):
    (problem,) = problems(load_site, with_cases(tmp_path, cases), ["case=dry"])
    assert words in problem
