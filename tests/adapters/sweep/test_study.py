import pytest

from adapters.site_file import SiteReader, load_site
from adapters.sweep import study
from adapters.sweep.shelf import Shelf
from adapters.sweep.study import Study

PLAN = Study("2026-03-02")


def key(site, *settings, asked=PLAN):
    return asked.job(load_site(site, settings)).key


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("site.toml", "min_level = 6", "min_level = 7"),
        ("prices.csv", "0.03", "0.09"),
        ("first_high.inp", "[END]", ";\n[END]"),
    ],
)
def test_a_run_is_not_reused_once_one_of_its_files_has_changed(site, file, old, new):
    before, path = key(site), site.with_name(file)

    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")

    assert key(site) != before


def test_a_run_is_not_reused_for_other_settings_periods_or_releases(site, monkeypatch):
    replays = [Study("2026-03-02", "2026-03-03", **more) for more in ({}, {"seed": 1}, {"faults": 0.1}, {"model": "m"})]
    others = [Study("2026-03-02T01:00"), Study("2026-03-02", "2026-03-04"), *replays]
    keys = [key(site), key(site, "stations.east.max_starts=2"), *(key(site, asked=it) for it in others)]
    monkeypatch.setattr(study, "release", lambda: ("another",))

    assert len({*keys, key(site)}) == 9


def test_a_run_is_reused_after_a_comment_a_move_or_another_spelling_of_its_time(site):
    before = key(site)

    site.write_text("# A remark.\n" + site.read_text(encoding="utf-8"), encoding="utf-8")
    moved = site.parent.rename(site.parent.with_name("moved")) / site.name

    assert key(moved, asked=Study("2026-03-02T05:00Z")) == before


def test_a_variant_leaves_no_trace_on_the_next(site):
    reader = SiteReader(site)

    reader.site(["stations.east.max_starts=2", "tariffs.summer.price.scale=2"])

    assert PLAN.job(reader.site([])).key == key(site)


def test_nothing_of_a_server_or_its_secrets_is_sent(site, monkeypatch):
    monkeypatch.setenv("PRIVATE_NAME", "PRIVATE_WORD")
    settings = [
        'opcua={endpoint="opc.tcp://127.0.0.1:4840", username="PRIVATE_USER", password_env="PRIVATE_NAME"}',
        'influxdb={url="http://127.0.0.1:8086", bucket="PRIVATE_BUCKET", token_file="PRIVATE_FILE"}',
        'history.influxdb={url="http://127.0.0.1:8086", bucket="b", token_env="PRIVATE_NAME"}',
        'web={certificate="PRIVATE_CERTIFICATE", private_key="PRIVATE_KEY"}',
    ]

    sent = PLAN.job(load_site(site, settings)).work

    assert b"west_tank" in sent
    assert b"PRIVATE" not in sent
    assert b"127.0.0.1:4840" not in sent


@pytest.mark.parametrize("damage", [b"", b'{"status": "opt', b"[]", b"{}", b"\xff"])
def test_a_damaged_kept_run_counts_as_not_done(tmp_path, damage):
    (tmp_path / "key.json").write_bytes(damage)

    assert Shelf(tmp_path).find("key") is None
