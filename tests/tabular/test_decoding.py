import io

import pytest

from tallystick.tabular import errors
from tallystick.tabular.decoding import decode
from tallystick.tabular.errors import AmbiguousFile, FileTooLarge, UnreadableFile


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_needs_no_flag(encoding):
    text = "2024-01-05;Оплата 支付 é;12,50\n"
    assert decode(text.encode(encoding)) == text


@pytest.mark.parametrize(
    ("text", "page"),
    [
        ("Café Müller £5", "cp1252"),
        ("Amount £,£67.40,€5", "cp1252"),
        ("São João", "cp1252"),
        ("Opłata za usługę", "cp1250"),
        ("Příjem na účet", "cp1250"),
        ("Оплата счета", "cp1251"),
    ],
)
def test_a_code_page_is_taken_when_it_alone_makes_sense(text, page):
    assert decode(text.encode(page)) == text


def test_rival_code_pages_are_put_to_the_user():
    data = "a\nCrème".encode("cp1252")
    with pytest.raises(AmbiguousFile, match=r"line 2.*Crème.*Crčme") as caught:
        decode(data)
    assert (caught.value.flag, caught.value.choices) == ("--encoding", ("cp1252", "cp1250"))
    assert decode(data, "cp1250") == "a\nCrčme"


def test_an_expected_word_settles_the_code_page():
    assert decode("取引日,摘要".encode("cp932"), is_known="取引日".__eq__) == "取引日,摘要"


def test_one_bad_byte_does_not_turn_utf8_into_a_code_page():
    with pytest.raises(UnreadableFile, match="line 2: the bytes e9"):
        decode("café thé été\n".encode() + b"caf\xe9 x")


@pytest.mark.parametrize("name", ["klingon", "hex", "a\0"])
def test_an_unknown_encoding_is_named(name):
    with pytest.raises(UnreadableFile, match="--encoding"):
        decode(b"a", name)


def test_a_file_over_the_limit_is_refused_unread(monkeypatch):
    monkeypatch.setattr(errors, "MAX_FILE_BYTES", 10)
    file = io.BytesIO(bytes(11))
    with pytest.raises(FileTooLarge, match="too_large"):
        errors.read_within_limit(file)
    assert errors.read_within_limit(io.BytesIO(bytes(10))) == bytes(10)


def test_chinese_is_not_taken_for_cyrillic():
    with pytest.raises(AmbiguousFile) as doubt:
        decode("2024-03-01,俯痹括谷,-4.50".encode("gbk"))
    assert "gb18030" in doubt.value.choices
