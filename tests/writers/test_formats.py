"""Numbers, names, positions and properties, to each format and back."""

import gzip
import random
import warnings
from dataclasses import replace

import numpy as np
import pytest

from mmcompile._errors import Error, LimitError, ModelError, ModelWarning
from mmcompile._frontends import read
from mmcompile._ir import Network, Table, Variable
from mmcompile._writers import write

NAMED = ["bif", "xml", "net", "xdsl", "dne", "dsc", "mm"]
AWKWARD = [
    'say "hi"', "*/", "/* x", "a//b", "</script>", "two\nlines", "cr\rlf", "tab\t", "bell\a", "=1+1", "&amp;",
    "a, b", "(a)", "a)", "{", "}", "a|b", "a;b", "50%", "#1", "back\\slash\\", "\\n", " pad ", "", "]]>", "é",
    "日本", "\u2028", "table", "node", "true", "otherwise", "leak", "default", "1e3", "0", "_", "a b", "a_b",
]  # fmt: skip

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def convert(tmp_path):
    """Writes a network, and gives what is read back and the writer's warnings."""

    def convert(network, extension, **options):
        with warnings.catch_warnings(record=True, action="always") as caught:
            write(network, tmp_path / f"m.{extension}", **options)
        assert all(warning.category is ModelWarning for warning in caught)
        return read(tmp_path / f"m.{extension}"), "\n".join(str(warning.message) for warning in caught)

    return convert


def bayesian(variables, seed=0, **details):
    """Each variable has up to three earlier ones as parents, and numbers of many magnitudes."""
    rng, cpts = np.random.default_rng(seed), []
    for child in range(len(variables)):
        scope = (*rng.permutation(child)[: rng.integers(4)].tolist(), child)
        values = rng.random([len(variables[v].states) for v in scope]) ** 40
        cpts.append(Table(scope, values / values.sum(axis=-1, keepdims=True), True))
    return Network(tuple(variables), tuple(cpts), **details)


def plain(*sizes):
    return [Variable(f"X{i}", tuple(f"s{s}" for s in range(size))) for i, size in enumerate(sizes)]


def bits(network):
    return [(factor.scope, factor.is_cpt, factor.values.tobytes()) for factor in network.factors]


def names(network):
    return [(variable.name, variable.states) for variable in network.variables]


@pytest.mark.parametrize("extension", [*NAMED, "xmlbif", "bifxml", "uai", "bif.gz", "XDSL.GZ"])
def test_numbers_keep_every_bit(convert, extension):
    network = bayesian(plain(2, 3, 1, 4, 2, 3, 2, 5))
    network.factors[0].values[:] = 5e-324, 1
    back, notes = convert(network, extension)
    assert bits(back) == bits(network)
    assert "holds no names" in notes if extension == "uai" else (names(back), notes) == (names(network), "")


@pytest.mark.parametrize("extension", NAMED)
@pytest.mark.parametrize("example", ["asia", "child", "insurance"])
def test_examples(convert, example, extension):
    def by_name(network):
        return {tuple(names(network)[v] for v in cpt.scope): cpt.values.tobytes() for cpt in network.factors}

    network = read(f"example:{example}")
    assert by_name(convert(network, extension)[0]) == by_name(network)


@pytest.mark.parametrize("extension", [name for name in NAMED if name != "dsc"])
def test_positions_and_properties(convert, extension):
    properties = (("label", "Soil <wet>; 5% & more"), ("comment", "a // b"), ("unit", "m/s"))
    variables = [Variable("A", ("y", "n"), (120.0, -35.0), properties), Variable("B", ("y", "n"), (0.0, 0.0))]
    network = bayesian(variables, name="my farm", properties=(("author", "Zoë"),))
    back, notes = convert(network, extension)
    assert (back.variables, back.name, back.properties) == (network.variables, "my farm", network.properties)
    assert notes == ""


def test_positions_are_rounded_where_they_must_be(convert):
    network = bayesian([Variable("A", ("y", "n"), (1.25 + 1 / 16, -7.5))])
    for extension, position in [("net", (1, -8)), ("xdsl", (1.5, -7.5))]:
        back, notes = convert(network, extension)
        assert back.variables[0].position == position
        assert "positions" in notes
    assert "no positions" in convert(network, "uai")[1]


@pytest.mark.parametrize("extension", NAMED)
def test_awkward_names_survive_or_the_change_is_told(convert, extension):
    rng = random.Random(extension)
    for word in AWKWARD:
        other, third = rng.sample([name for name in AWKWARD if name != word], 2)
        variables = [Variable(word, (word,)), Variable(other, (other, word, third), None, ((third, word),))]
        network = bayesian([*variables, *plain(2, 2, 2)], rng.randrange(99), name=word)
        back, notes = convert(network, extension)
        assert bits(back) == bits(network)
        for kind, part in [("variables", lambda v: v.name), ("states", lambda v: v.states)]:
            changed = list(map(part, back.variables)) != list(map(part, network.variables))
            assert changed == (f"some {kind}" in notes)
        kept = (third, word) in back.variables[1].properties
        if extension == "dsc":
            assert not kept and "holds no properties" in notes
        else:
            assert kept != ("some properties" in notes) or not word  # an empty attribute of NET is none
        assert back.name == word or not word or "network's name" in notes
        assert extension != "mm" or (back.variables, notes) == (network.variables, "")


def test_renamed_variables_stay_distinct_and_keep_a_label(convert):
    network = bayesian([Variable(name, ("y", "n")) for name in ["a b", "a_b", "a-b", "node", "7", "Größe"]])
    back, notes = convert(network, "net")
    assert [variable.name for variable in back.variables] == ["a_b_2", "a_b", "a_b_3", "node_", "v7", "Gro_e"]
    assert back.variables[0].properties == (("label", "a b"),)
    assert notes.count("\n") == 0 and "'a b' to 'a_b_2'" in notes


def test_xdsl_has_parents_first(convert):
    cpts = (Table((1, 0), np.array([[0.1, 0.9], [0.7, 0.3]]), True), Table((1,), np.array([0.4, 0.6]), True))
    back, notes = convert(Network(tuple(plain(2, 2)), cpts), "xdsl")
    assert [variable.name for variable in back.variables] == ["X1", "X0"]
    assert back.factors[1].values.tolist() == [[0.1, 0.9], [0.7, 0.3]]
    assert "order of the variables" in notes


MARKOV = Network(
    tuple(Variable(str(i), ("0", "1")) for i in range(4)),
    (
        Table((0, 1), np.array([[1e-30, 2], [3, 4e25]])),
        Table((), np.array(2.5)),
        Table((1, 0), np.array([[1.0, 2], [4, 8]])),
        Table((2,), np.array([0.0, 7])),
    ),
)


@pytest.mark.parametrize("extension", ["uai", "mm"])
def test_markov_networks(convert, extension):
    back, notes = convert(MARKOV, extension)
    assert (bits(back), names(back), notes) == (bits(MARKOV), names(MARKOV), "")


def test_the_markov_form_for_other_tools(convert, tmp_path):
    back, notes = convert(MARKOV, "uai", markov=True)
    assert {factor.scope: factor.values.tolist() for factor in back.factors} == {
        (1, 0): [[1e-30, 6], [8, 8 * 4e25]],
        (0,): [2.5, 2.5],
        (2,): [0, 7],
        (2, 1): [[1, 1], [1, 1]],
        (3, 2): [[1, 1], [1, 1]],
    }
    assert "e" not in (tmp_path / "m.uai").read_text()
    assert "multiplied" in notes
    with pytest.raises(LimitError, match="beyond float64"):
        convert(replace(MARKOV, factors=(Table((0,), np.array([1e-200, 1])),) * 2), "uai", markov=True)


def test_rows_that_do_not_sum_to_one(convert):
    def network(*row):
        return Network(tuple(plain(2)), (Table((0,), np.array(row), True),))

    for extension in ("uai", "mm"):
        assert bits(convert(network(0.5, 0.7), extension)[0]) == bits(network(0.5, 0.7))
    assert "rows miss a sum of 1 by up to 0.0001" in convert(network(0.5, 0.4999), "bif")[1]
    with pytest.warns(ModelWarning, match="sums to 0.98"):  # the most that readers take
        assert convert(network(0.49, 0.49), "bif")[0].factors[0].values.tolist() == [0.5, 0.5]
    with pytest.raises(ModelError, match="the CPT of 'X0' is off by 0.2"):
        convert(network(0.5, 0.7), "net")


@pytest.mark.parametrize(
    ("extension", "state", "peer"), [("bif", "(a)", "pgmpy"), ("net", "doré", "pyAgrum")]
)
def test_a_name_that_a_peer_silently_misreads(convert, extension, state, peer):
    back, notes = convert(bayesian([Variable("A", (state, "b"))]), extension)
    assert names(back) == [("A", (state, "b"))] and f"{peer} may not read: {state!r};" in notes


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("m.bif", {}, "only Bayesian networks"),
        ("m.xdsl.gz", {}, "only Bayesian networks"),
        ("m.txt", {}, "names no format; use one of .bif"),
        ("m.uai", {"format": "erg"}, "unknown format 'erg'"),
        ("m.mm", {"markov": True}, "only a UAI file"),
    ],
)
def test_a_failure_leaves_the_old_file(tmp_path, name, options, message):
    (tmp_path / name).write_text("old")
    with pytest.raises(ModelError, match=message):
        write(MARKOV, tmp_path / name, **options)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_format_and_destination(tmp_path):
    write(MARKOV, tmp_path / "m.gz", format="UAI")
    assert gzip.decompress((tmp_path / "m.gz").read_bytes()).startswith(b"MARKOV\n4\n")
    with pytest.raises(Error, match="cannot write"):
        write(MARKOV, tmp_path / "absent" / "m.mm")


def test_dot(tmp_path):
    variables = (Variable('a"];\n\\N&lt;\a', ("y", "n"), (1.0, 2.0)), *plain(2, 2))
    write(Network(variables, (Table((1, 0), np.eye(2), True),)), tmp_path / "m.dot")
    lines = (tmp_path / "m.dot").read_text().splitlines()
    assert lines[:2] == [
        'digraph "network" {',
        r'  v0 [label="a\"];\n\\N&amp;lt;\\x07", tooltip="y, n", pos="1,-2"];',
    ]
    assert lines[-2:] == ["  v1 -> v0;", "}"]
    factors = (*MARKOV.factors, Table((1, 2, 3), np.ones((2, 2, 2))))
    write(replace(MARKOV, factors=factors), tmp_path / "m.dot")
    edges = [line.strip() for line in (tmp_path / "m.dot").read_text().splitlines() if "--" in line]
    assert edges == ["v0 -- v1;", "f4 -- v1;", "f4 -- v2;", "f4 -- v3;"]
