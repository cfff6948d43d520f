import re

from tests.needs import ROOT


def test_each_field_fault_names_tests_that_exist():
    page = (ROOT / "docs/field-faults.md").read_text(encoding="utf-8")
    rows = [line for line in page.splitlines() if line.startswith("| ") and not line.startswith("| fault |")]

    assert rows
    for row in rows:
        named = re.findall(r"`([\w/]+\.py)::(\w+)`", row)
        assert 0 < len(named) == row.count("::"), row
        for file, test in named:
            assert f"\ndef {test}(" in (ROOT / "tests" / file).read_text(encoding="utf-8")
