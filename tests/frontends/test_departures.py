"""Files in which real tools depart from their formats."""

import math

import numpy as np
import pytest
from reading import DIALECTS, assert_bakery, edited, names, parse, tables, warning

import mmcompile
from mmcompile._errors import LimitError, ModelError
from mmcompile._frontends import grammar, read


def test_a_network_block_around_the_others():
    assert_bakery(parse(edited("bnlearn.bif", "}", "") + "}"))


@pytest.mark.parametrize("brackets", ["(]", "[)", "()", "[]"])
@pytest.mark.parametrize("gap", ["", " "])
def test_intervals_with_bare_commas(brackets, gap):
    low, high = (f"{brackets[0]}{a},{gap}{b}{brackets[1]}" for a, b in [("-0.5", "2.0"), ("2.0", "inf")])
    text = (DIALECTS / "bnlearn.bif").read_text().replace("cold", low).replace("hot", high)
    network = parse(text.replace("wheat", high).replace("pale", low))
    assert names(network) == {"Oven": (low, high), "Flour": ("rye", "spelt", high), "Crust": (low, "brown")}
    assert_bakery(network)
    one = f"variable A {{ type discrete [2] {{ {low}, {high} }}; }} probability (A) {{ table 1, 0; }}"
    one += "variable B { type discrete [2] { x, y }; }"
    one += f"probability (B | A) {{ ({high}) 1, 0; ( {low} ) 0, 1; }}"
    assert tables(parse(one))[0, 1] == [[0, 1], [1, 0]]


def test_xml_comments_with_single_dashes():
    assert_bakery(parse(edited("version-03.xml", "<VARIABLE>", "<VARIABLE><!- said twice (for others)->")))
    network = parse(edited("version-03.xml", "<OUTCOME>cold", "<OUTCOME><![CDATA[<!- a ->]]>"))
    assert network.variables[0].states[0] == "<!- a ->"


def test_a_network_element_as_the_root():
    text = (DIALECTS / "version-03.xml").read_text(encoding="utf-8")
    with warning(None):
        assert_bakery(parse(text[text.index("<NETWORK>") : text.index("</BIF>")].replace("&half;", "0.5")))


def test_a_row_of_zeros_is_made_uniform():
    with warning("'Oven' = 'hot', 'Flour' = 'spelt' is all zeros; it is made uniform"):
        assert tables(parse(edited("bnlearn.bif", "0.15, 0.85", "0, 0")))[0, 1, 2][1][1] == [0.5, 0.5]
    for text in edited("bnlearn.bif", "0.25, 0.75", "0, 0"), edited("tables.mm", "0.15, 0.85", "0, 0"):
        with pytest.raises(ModelError, match="sums to 0"):
            parse(text)


def test_an_empty_expression_is_an_empty_potential():
    with warning("uniform"):
        network = parse(
            edited("hugin.net", "data = ( 0.25 0.75 ); experience = 8", "model_nodes = (); model_data = (  )")
        )
    assert tables(network)[0,] == [0.5, 0.5]


def test_uai_comment_lines():
    assert tables(parse("c\ncoin 1\nMARKOV\nc one\n1 2 1\n1 0\n  c its 2 weights\n2 4 6\nc")) == {
        (0,): [4, 6]
    }


@pytest.mark.parametrize("name", ["m.LG", "m.uai.lg"])
def test_logarithms(name, tmp_path):
    path = tmp_path / name
    path.write_text("MARKOV 1 3 1 1 0 3 0 -inf 2")
    np.testing.assert_allclose(read(path).factors[0].values, [1, 0, math.exp(2)], rtol=1e-15)
    path.write_text("MARKOV 1 2 2 1 0 1 0 2 -3000 2000 2 4000 -1001")  # no float64 holds these weights
    result = mmcompile.compile(path).run()
    assert result.log10_pe == pytest.approx((1000 + math.log1p(math.exp(-1))) / math.log(10), rel=1e-12)
    assert result.marginals["0"]["1"] == pytest.approx(1 / (1 + math.e), rel=1e-9)
    path.write_text("MARKOV 1 2 1 1 0 2 0 -1e12")
    with pytest.raises(LimitError, match="-inf is a weight of 0"):
        read(path)
    with pytest.raises(ModelError, match="logarithms"):
        read(path, reader="pgmpy")


@pytest.mark.parametrize(
    ("name", "content", "says"),
    [
        ("m.dsl", b"net Bakery\n{\n node Oven { TYPE = CPT; };\n};", "GeNIe's old DSL"),
        ("m.dat", b"% loaves\n@RELATION loaves\n@attribute Oven {cold,hot}", "Weka's ARFF"),
        ("m.xml", b'<xbifns:XMLBIF xmlns:xbifns="x" version="0.6"/>', "UnBBayes"),
        ("m.neta", b"\x01\0\0\x07", "Netica's binary"),
        ("m.net", b"class C { temporal discrete node T_A : A; }", "temporal clone"),
        ("m.net", b"class C { instance I : D (a = b; c = d) {} }", "instance of another class"),
        ("m.net", b"function F {}", "'F' is a function node"),
        ("m.net", b"class C { ; }", "an attribute"),
    ],
)
def test_other_formats_are_named(name, content, says, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ModelError, match=says):
        read(tmp_path / name)


@pytest.mark.parametrize(("is_windows", "variable"), [(False, "XDG_CACHE_HOME"), (True, "LOCALAPPDATA")])
def test_the_users_cache_is_the_systems_and_never_relative(is_windows, variable, monkeypatch, tmp_path):
    monkeypatch.setattr("mmcompile._machine.IS_WINDOWS", is_windows)
    monkeypatch.setenv(variable, str(tmp_path))
    assert grammar._cache_folders()[1:] == [str(tmp_path / "mmcompile")]
    monkeypatch.setenv(variable, "cache")
    monkeypatch.setattr("os.path.expanduser", lambda path: str(tmp_path / path.removeprefix("~/")))
    assert grammar._cache_folders()[1:] == [str(tmp_path / ".cache" / "mmcompile")]
    monkeypatch.setattr("os.path.expanduser", lambda path: path)
    assert grammar._cache_folders()[1:] == []
