import re
import tomllib

import pytest
from jsonschema import Draft202012Validator

from adapters.site_file import site_from
from tests.controller.site.test_schema import as_an_editor_sees, committed
from tests.manual.pages import PAGES, blocks, text_of

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@each_page
def test_every_link_leads_to_a_page_and_heading(page):
    for name, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", text_of(page)):
        target = page.parent / name if name else page
        assert target.is_file()
        titles = re.findall(r"^#+ (.*)", text_of(target) if anchor else "", re.MULTILINE)
        headings = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
        assert not anchor or headings.count(anchor) == 1


@each_page
def test_a_block_of_commands_is_marked_so_that_it_is_run(page):
    assert [it.text for it in blocks(page, "") if re.match(r"(standpipe|python|curl) ", it.text)] == []


def without_required(schema):
    if isinstance(schema, dict):
        return {key: without_required(it) for key, it in schema.items() if key != "required" or isinstance(it, dict)}
    return list(map(without_required, schema)) if isinstance(schema, list) else schema


@pytest.mark.parametrize("page", [it for it in PAGES if blocks(it, "toml")], ids=lambda page: page.name)
def test_a_whole_site_loads_and_a_piece_of_one_has_known_keys_and_types(page):
    pieces = Draft202012Validator(without_required(committed()))
    for block in blocks(page, "toml"):
        document = tomllib.loads(block.text)

        assert [it.message for it in pieces.iter_errors(as_an_editor_sees(document))] == []
        if "format" in document:
            assert site_from(document).warnings == ()
