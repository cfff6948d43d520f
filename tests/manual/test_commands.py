"""docs/architecture.md says how a page's blocks are run."""

import re
import shutil

import pytest
from typer.main import get_command

from adapters.cli import app
from adapters.examples import copy_example
from tests.lived import live_through
from tests.manual.pages import PAGES, Block, blocks, mentions
from tests.manual.terminal import Terminal
from tests.needs import ROOT


def has_work(page):
    return blocks(page, "python") or any(it.commands() for it in blocks(page, "sh"))


@pytest.fixture(scope="module")
def running_site(tmp_path_factory):
    site = copy_example("hilltown", tmp_path_factory.mktemp("hilltown"), "site.toml")
    live_through(site, "2026-03-01", 25)
    return site.parent


@pytest.fixture
def terminal(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "config", tmp_path / "work/config")
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    with Terminal(tmp_path) as terminal:
        yield terminal


@pytest.mark.parametrize("page", list(filter(has_work, PAGES)), ids=lambda page: page.name)
def test_a_page_can_be_followed_from_top_to_bottom(page, terminal, request):
    if any("site.toml" in words for it in blocks(page, "sh") for words in it.commands()):
        shutil.copytree(request.getfixturevalue("running_site"), ".", dirs_exist_ok=True)

    for block in blocks(page):
        terminal.follow(block)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("standpipe plan nowhere.toml", "cannot be read"),
        ("standpipe plan config/hilltown.toml --fast", "No such option"),
        ("false", "false"),
        ("echo opc.tcp://plc:4840", "another host"),
        ("echo cluster.example.org:8786", "another host"),
        ("echo --host 192.0.2.1", "another host"),
    ],
)
def test_a_command_that_fails_or_names_another_host_fails_its_page(terminal, line, said):
    with pytest.raises(AssertionError, match=said):
        terminal.follow(Block("sh", line))


def unknown_in(mention):
    """The words that name no command, or no option of that command."""
    command, words = get_command(app), mention.split()
    while hasattr(command, "commands") and words and not words[0].startswith("-"):
        names = words.pop(0).split(r"\|")
        if unknown := [it for it in names if it not in command.commands]:
            return unknown
        command = command.commands[names[0]]
    known = {"--help", *(name for it in command.params for name in it.opts)}
    return [it for it in re.findall(r"(?<![\w-])--[a-z][\w-]*", mention) if it not in known]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_and_option_that_a_page_names_exists(page):
    assert {it: unknown for it in mentions(page) if (unknown := unknown_in(it))} == {}


def test_a_made_up_command_or_option_is_noticed():
    assert [unknown_in(it) for it in ("plot SITE", "plan SITE [--fast]", "certificate burn")] == [
        ["plot"],
        ["--fast"],
        ["burn"],
    ]


def test_every_make_target_and_python_module_that_a_page_names_exists():
    text, makefile = "".join(page.read_text("utf-8") for page in PAGES), (ROOT / "Makefile").read_text("utf-8")
    targets = set(re.findall(r"(?:^|`)make ([a-z-]+)(?:`|$|  )", text, re.MULTILINE))
    modules = set(re.findall(r"python -m ((?:benchmarks|tests)[a-z_.]*[a-z])\b(?!\.)", text))

    assert {"demo", "test"} <= targets <= set(re.findall(r"^([a-z-]+):", makefile, re.MULTILINE))
    paths = {it: ROOT / it.replace(".", "/") for it in modules}
    assert [it for it, path in paths.items() if not (path.is_dir() or path.with_suffix(".py").exists())] == []
