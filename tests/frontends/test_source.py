"""From bytes to text: compression, encodings, line ends and limits."""

import gzip

import pytest
from reading import DIALECTS, assert_bakery, edited, names, warning

from mmcompile._errors import LimitError, ModelError
from mmcompile._frontends import read, source
from mmcompile._frontends.source import read_text

SAVED = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n \n" + text.replace("\n", " \t\n\n")).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip in parts": lambda text: gzip.compress(text[:50].encode()) + gzip.compress(text[50:].encode()),
}


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (tmp_path / "model").write_bytes(data)
        return tmp_path / "model"

    return save


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms(form, saved):
    for fixture in [
        "by-hand.bif",
        "version-03.xml",
        "bayes.uai",
        "labelled.erg",
        "hugin.net",
        "genie.xdsl",
        "tables.mm",
    ]:
        with warning(None):
            assert_bakery(read(saved(SAVED[form]((DIALECTS / fixture).read_text()))))


def test_latin_1_is_the_last_resort(saved):
    with warning("read as Latin-1"):
        network = read(saved(edited("bnlearn.bif", "brown", "doré €").encode("cp1252")))
    assert names(network)["Crust"] == ("pale", "doré €")


def test_the_declared_encoding_is_used(saved):
    text = edited("version-03.xml", "UTF-8", "KOI8-R").replace("brown", "тёмная")
    with warning(None):
        assert names(read(saved(text.encode("koi8-r"))))["Crust"] == ("pale", "тёмная")


@pytest.mark.parametrize(
    ("data", "says"),
    [
        (gzip.compress(b"MARKOV 1 2 0")[:-6], "damaged"),
        (gzip.compress(b"MARKOV 1 2 0")[:-8] + bytes(8), "damaged"),
        (b"PK\x03\x04", "zip archive"),
        (b"MARKOV\0\0\0", "binary"),
        (b"\xff\xfeM\0A", "UTF-16"),
        ('<?xml version="1.0" encoding="elvish"?><é/>'.encode(), "unknown encoding"),
    ],
    ids=["cut", "checksum", "zip", "binary", "odd length", "encoding"],
)
def test_what_is_not_text(data, says, saved):
    with pytest.raises(ModelError, match=says):
        read_text(saved(data))


def test_missing_and_unreadable_files(tmp_path):
    with pytest.raises(ModelError, match="no such file"):
        read(tmp_path / "absent.bif")
    with pytest.raises(ModelError, match="cannot read: it is a folder"):
        read(tmp_path)


@pytest.mark.parametrize("path", ["C:\\my models\net", "C:\\data\alarm.bif", "models\net.bif", "m.bif\n"])
def test_a_backslash_that_python_took_for_an_escape(path):
    with pytest.raises(
        ModelError, match=r"no such file, and its name holds the character '\\[nx].*put r before"
    ):
        read(path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_limit_on_size(pack, saved, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 2**20)
    assert len(read_text(saved(pack(b" " * 2**20)))) == 2**20
    with pytest.raises(LimitError, match="the limit is 1 MiB"):
        read_text(saved(pack(b" " * (2**20 + 1))))
