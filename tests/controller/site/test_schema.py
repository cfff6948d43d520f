"""After a change to a table, `python -m tests.controller.site.test_schema` writes the schema and its page again."""

import json
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from controller.models import KINDS
from controller.site.schema import site_schema
from tests.controller.site.reference import reference
from tests.needs import ROOT, shared
from tests.sites import one_tank

COMMITTED, PAGE = ROOT / "config/site.schema.json", ROOT / "docs/site-keys.md"


def generated():
    return site_schema({name: kind.settings for name, kind in KINDS.items()})


def committed():
    return json.loads(COMMITTED.read_text(encoding="utf-8"))


def as_an_editor_sees(document):
    return json.loads(json.dumps(document, default=str))


def faults(document):
    return [error.message for error in Draft202012Validator(committed()).iter_errors(as_an_editor_sees(document))]


def read(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


def keys():
    schema = committed()
    return [entry for table in (schema, *schema["$defs"].values()) for entry in table["properties"].items()]


def test_the_committed_schema_is_current():
    assert committed() == generated(), __doc__


def test_it_is_a_valid_schema():
    Draft202012Validator.check_schema(committed())


def test_every_key_has_a_description():
    assert [key for key, spec in keys() if not spec.get("description")] == []


def test_the_committed_page_is_current():
    assert PAGE.read_text("utf-8") == reference(generated()), __doc__


def test_the_page_names_every_key():
    page, spellings = PAGE.read_text("utf-8"), ("| `{}` |", "| **`{}`** |", "`[{}]`", "`[{}.NAME]`")
    assert [key for key, _ in keys() if not any(form.format(key) in page for form in spellings)] == []


@pytest.mark.parametrize(
    "row",
    [
        "| **`timezone`** | text |  |",
        '| `watchdog` | duration | `"1min"` |',
        "| `pumping_hours` | series | `24` |",
        "| `max_power` | series | none |",
        "| `every` | duration | the step |",
        "| `coverage` | number, from 0.5, under 1 | `0.995` |",
        '| `mode` | `"shadow"`, `"advise"` or `"auto"` | `"shadow"` |',
        "| `outages` | list of [tables](#linksnameoutages) | none |",
    ],
)
def test_the_page_gives_types_and_defaults_in_the_files_own_terms(row):
    assert row in PAGE.read_text("utf-8")


def test_sound_sites_are_valid():
    assert faults(one_tank(name=None, tariffs__grid__demand_charge=8)) == []
    assert faults(read(Path(__file__).with_name("every_key.toml"))) == []


@pytest.mark.parametrize("name", ["town", "inventory", "patuxent", "two_rivers"])
def test_the_published_sites_are_valid(name):
    assert faults(read(shared(f"sites/{name}.toml"))) == []


@pytest.mark.parametrize(
    "changes",
    [
        {"curency": "EUR"},
        {"tanks__hill__max_volme": 5},
        {"demands__town__flow": {"dayly": [1]}},
        {"models__pumping__lagg": 1},
        {"links__pump__max_flow": "300"},
        {"links__pump__max_flow": -1},
        {"timezone": None},
    ],
)
def test_a_misspelt_or_mistyped_key_is_not_valid(changes):
    assert faults(one_tank(**changes))


if __name__ == "__main__":
    COMMITTED.write_text(json.dumps(generated(), indent=2) + "\n", encoding="utf-8")
    PAGE.write_text(reference(generated()), encoding="utf-8")
