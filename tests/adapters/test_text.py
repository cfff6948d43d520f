import codecs

import pytest

from adapters.text import decode

TEXT = "time,Débit m³/h\n2024-01-01,1.5\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_a_byte_order_mark_names_the_encoding_and_is_removed(encoding):
    assert decode(("\ufeff" + TEXT).encode(encoding)) == TEXT


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "cp1252"])
def test_unmarked_text_is_recognised(encoding):
    assert decode(TEXT.encode(encoding)) == TEXT


def test_a_cyrillic_code_page_is_not_taken_for_western_text():
    text = "Время,Расход воды на насосной станции,Уровень в резервуаре\n"
    assert decode(text.encode("cp1251")) == text


def test_a_stray_byte_in_utf8_spoils_only_itself():
    assert decode(TEXT.encode() + b"caf\xe9\n") == TEXT + "caf\ufffd\n"


def test_marked_utf8_stays_utf8_when_damaged():
    assert decode(codecs.BOM_UTF8 + b"caf\xe9") == "caf\ufffd"


def test_no_bytes_are_no_text():
    assert decode(b"") == ""
