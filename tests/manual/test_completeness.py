"""The manual leaves out no page, command, call, route or order."""

import inspect
import re
from unittest.mock import MagicMock, patch

from typer.main import get_command

import controller
from adapters.cli import app
from adapters.site_file import load_site
from adapters.web.app import make_app
from adapters.web.orders import VERBS
from tests.manual.pages import PAGES, mentions, text_of
from tests.needs import ROOT

README, DOCS = ROOT / "README.md", ROOT / "docs"


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\|.*?\[[^]]+]\((docs/[^)]+)\)", text_of(README), re.MULTILINE)

    assert sorted(ROOT / it for it in listed) == [it for it in PAGES if it != README]


def test_every_command_is_listed():
    assert {it.split()[0] for it in mentions(DOCS / "commands.md")} == get_command(app).commands.keys()


def test_every_call_is_listed_with_its_arguments_and_every_error_by_name():
    def spelt(it):
        return it.__name__ if inspect.isclass(it) else f"{it.__name__}({', '.join(inspect.signature(it).parameters)})"

    exported = [load_site, *(getattr(controller, name) for name in controller.__all__)]

    assert set(re.findall(r"^\| `(.+?)`", text_of(DOCS / "python-api.md"), re.MULTILINE)) == set(map(spelt, exported))


def test_the_routes_that_are_listed_are_those_that_are_served():
    with patch("adapters.web.app.Starlette") as starlette:
        make_app(*[MagicMock()] * 5)
    served = {
        f"{method} {re.sub('/[0-9a-f]{12}/', '/{digest}/', route.path_format)}"
        for route in starlette.call_args.kwargs["routes"]
        for method in route.methods - {"HEAD"}
    }

    assert set(re.findall(r"`([A-Z]+ /[^`?]*)", text_of(DOCS / "http-api.md"))) == served


def test_every_order_is_listed_with_its_fields():
    rows = re.findall(r"^\| (`.*?) \| (.*?) \|", text_of(DOCS / "http-api.md"), re.MULTILINE)
    listed = {verb: re.findall(r"`(\w+)`", body) for verbs, body in rows for verb in re.findall(r"`(\w+)`", verbs)}

    for verb, body in VERBS.items():
        assert listed[verb] == [it.alias or name for name, it in body.model_fields.items()]
