"""Each way to write a format gives the right numbers."""

import random
from itertools import product

import numpy as np
import pytest
from reading import CRUST, DIALECTS, NAMES, assert_bakery, edited, names, parse, tables, warning

from mmcompile._frontends import read
from mmcompile._ir import NoisyMax, Rules

NUMBERED = {"0": ("0", "1"), "1": ("0", "1", "2"), "2": ("0", "1")}
ODD = {"default": ("1", "0"), "kind of flour": ("<5 or so", "_5_9]", "N/A"), "Größe": ("None", "≥3, roughly")}


@pytest.mark.parametrize(
    ("fixture", "spelling", "says"),
    [
        ("bnlearn.bif", NAMES, None),
        ("javabayes.bif", NAMES, None),
        ("by-hand.bif", NAMES, None),
        ("odd-names.bif", ODD, None),
        ("version-03.xml", NAMES, None),
        ("version-02.xml", NAMES, None),
        ("old-tags-in-namespace.xml", NAMES, None),
        ("bayes.uai", NUMBERED, None),
        ("pgmpy.uai", NUMBERED, "as pgmpy writes them"),
        ("labelled.erg", NUMBERED, None),
        ("hugin.net", NAMES, None),
        ("flat-weights.net", NAMES, "sums to 100; it is rescaled"),
        ("genie.xdsl", NAMES, None),
        ("tables.mm", NAMES, None),
    ],
)
def test_dialect(fixture, spelling, says, tmp_path):
    unnamed = tmp_path / "model"  # only the content tells the format
    unnamed.write_bytes((DIALECTS / fixture).read_bytes())
    with warning(says):
        network = read(unnamed)
    assert list(names(network).items()) == list(spelling.items())
    assert_bakery(network)


@pytest.mark.parametrize("fixture", ["pyagrum.uai", "pyagrum.xdsl"])
def test_pyagrum_order_is_offered_and_not_assumed(fixture):
    with warning("--table-order pyagrum"):
        by_format = read(DIALECTS / fixture)
    assert tables(by_format)[0, 1, 2] == np.swapaxes(CRUST, 0, 1).reshape(2, 3, 2).tolist()
    with warning(None):
        assert_bakery(read(DIALECTS / fixture, table_order="pyagrum"))


@pytest.mark.parametrize(
    ("fixture", "of_network", "of_oven"),
    [
        ("javabayes.bif", {"opens": "5 am"}, {"observed": "hot"}),
        ("by-hand.bif", {"recipe": "ask; see http://example.org/{rye}"}, {}),
        ("version-03.xml", {}, {"fuel": "wood & gas"}),
        ("hugin.net", {}, {"label": 'The "big" oven'}),
        ("genie.xdsl", {}, {"label": "Big oven", "fuel": "wood"}),
        ("tables.mm", {"opens": "5 am"}, {"fuel": "wood & gas"}),
    ],
)
def test_positions_and_properties(fixture, of_network, of_oven):
    network = read(DIALECTS / fixture)
    assert (network.name, dict(network.properties)) == ("bakery", of_network)
    assert (network.variables[0].position, dict(network.variables[0].properties)) == ((10, 20), of_oven)
    assert network.variables[1].position is None


@pytest.mark.parametrize("seed", range(20))
def test_bif_rows_in_any_order_and_spacing(seed):
    rng = random.Random(seed)
    shape = [rng.randint(1, 4) for _ in range(rng.randint(2, 5))]
    states = [rng.sample(["0", "1", "2", "table", "a/b", "x y"], size) for size in shape]
    pool = np.random.default_rng(seed).dirichlet(np.ones(shape[-1]), size=rng.choice([2, 200]))
    keys = list(product(*map(range, shape[:-1])))
    values = {key: rng.choice(pool).tolist() for key in keys}
    expected = np.reshape(list(values.values()), shape).tolist()
    text = "".join(
        f"variable v{i} {{ type discrete [ {len(own)} ] {{ {', '.join(own)} }}; }}\n"
        for i, own in enumerate(states)
    )
    for i, size in enumerate(shape[:-1]):
        text += f"probability ( v{i} ) {{ table {', '.join(['1'] + ['0'] * (size - 1))}; }}\n"
    text += f"probability ( v{len(shape) - 1} | {', '.join(f'v{i}' for i in range(len(shape) - 1))} ) {{\n"
    for order in keys, sorted(keys, key=lambda key: key[::-1]), rng.sample(keys, len(keys)):
        for comma, end in (", ", "\n"), (",", ""), (", ", "// row\n"):
            rows = [
                f"({comma.join(states[i][s] for i, s in enumerate(key))}) {str(values[key])[1:-1]};{end}"
                for key in order
            ]
            assert parse(text + "".join(rows) + "}").factors[-1].values.tolist() == expected


def test_a_mention_may_differ_invisibly_from_its_declaration():
    text = edited("odd-names.bif", "( Größe | default, kind of", "( Gro\u0308ße | default, kind\xa0of")
    network = parse(text.replace("( 1, <5 or so", "( 1, <5\xa0or so"))
    assert names(network) == ODD
    assert_bakery(network)


def test_an_editor_may_add_a_second_xml_declaration():
    assert_bakery(parse(edited("version-02.xml", "<?XML", '<?xml version="1.0"?>\n<?XML')))


def test_bif_blocks_may_end_in_semicolons():
    assert_bakery(parse((DIALECTS / "bnlearn.bif").read_text().replace("\n}", "\n};")))


def test_rounded_rows_are_rescaled():
    with warning(None):
        flour = tables(parse(edited("bnlearn.bif", "0.2, 0.3, 0.5", "0.333, 0.333, 0.333")))[1,]
    assert flour == pytest.approx([1 / 3] * 3, abs=1e-15)
    with warning("model:16:9: the row of 'Flour' sums to 0.99"):
        flour = tables(parse(edited("bnlearn.bif", "0.2, 0.3, 0.5", "0.33, 0.33, 0.33")))[1,]
    assert flour == pytest.approx([1 / 3] * 3, abs=1e-15)


def test_nearly_exact_rows_keep_their_bits_beside_rescaled_ones():
    text = edited("bnlearn.bif", "0.9, 0.1", "0.9000000000001, 0.1").replace("0.4, 0.6", "0.4, 0.599")
    assert tables(parse(text))[0, 1, 2][0][0] == [0.9000000000001, 0.1]


def test_a_number_below_the_range_is_reported():
    with warning("'1e-400' is too small"):
        assert tables(parse("MARKOV 1 2 1 1 0 2 1e-300 1e-400")) == {(0,): [1e-300, 0]}
    zeros = "0." + "0" * 300
    for tiny in zeros + "0" * 30 + "1", zeros + "1e-30":
        with warning("is too small"):
            assert tables(parse(f"MARKOV 1 3 1 1 0 3 {zeros} {zeros}1 {tiny}")) == {(0,): [0, 1e-301, 0]}


def test_a_wide_default_is_no_table():
    parents = [f"p{i}" for i in range(60)]
    text = "".join(f"variable {name} {{ type discrete [2] {{ a, b }}; }}" for name in [*parents, "c"])
    text += "".join(f"probability ({name}) {{ table 0.5 0.5; }}" for name in parents)
    rules = parse(
        text + f"probability (c | {' '.join(parents)}) {{ default 1 0; ({'b ' * 60}) 0 1; }}"
    ).factors[-1]
    assert isinstance(rules, Rules)
    assert rules.conditions == (tuple((i, 2) for i in range(60)), ())
    assert rules.rows.tolist() == [[0, 1], [1, 0]]


def test_xmlbif_without_a_version_has_the_child_slowest():
    text = (DIALECTS / "version-02.xml").read_text().replace("PROBABILITY", "DEFINITION")
    with warning("no VERSION"):
        assert_bakery(parse(text))


def test_xmlbif_keeps_quotes_and_backslashes():
    network = parse(edited("version-03.xml", "pale", r"&apos;\&apos;(-inf-2]\&apos;&apos;"))
    assert names(network)["Crust"][0] == r"'\'(-inf-2]\''"


def test_uai_constants_repeats_and_free_variables():
    network = read(DIALECTS / "markov.uai")
    assert network.sizes == (2, 3, 1, 5)
    pair = (1, 0), [[1, 2], [3, 4], [5, 6]]
    assert [(f.scope, f.values.tolist()) for f in network.factors] == [pair, ((), 2.5), pair, ((2,), [7])]
    assert not any(factor.is_cpt for factor in network.factors)


@pytest.mark.parametrize("fixture", ["bayes.uai", "labelled.erg"])
def test_uai_and_ergo_rows_are_used_as_written(fixture):
    with warning(None):
        network = parse(edited(fixture, "0.9 0.1", "0.5 0"))
    assert network.is_bayesian and tables(network)[0, 1, 2][0][0] == [0.5, 0]


def test_uai_rows_that_sum_to_one_both_ways():
    text = "BAYES 2 3 3 2 1 0 2 0 1 3 1 0 0 9 0 1 0 0 0 1 1 0 0"
    with warning("also sum to 1"):
        assert tables(parse(text))[0, 1] == [[0, 1, 0], [0, 0, 1], [1, 0, 0]]


def test_bayes_without_one_table_per_variable():
    with warning("read as MARKOV"):
        network = parse("BAYES 2 2 2 2 1 0 1 0 2 0.5 0.5 2 0.5 0.5")
    assert [factor.is_cpt for factor in network.factors] == [False, False]


def test_more_variables_than_numpy_has_axes():
    scope = " ".join(map(str, range(70)))
    (table,) = parse(f"MARKOV 70 2 {'1 ' * 68} 3 1 70 {scope} 6 1 2 3 4 5 6").factors
    assert (table.scope, table.values.tolist()) == ((0, 69), [[1, 2, 3], [4, 5, 6]])


def test_long_runs_of_numbers_keep_every_bit():
    values = np.random.default_rng(0).random(100_000)
    values[50_000:] = values[:10].repeat(5000)
    text = f"MARKOV 1 100000 1 1 0 100000 {' '.join(map(repr, values.tolist()))}"
    assert np.array_equal(parse(text).factors[0].values, values)


@pytest.mark.parametrize(
    ("states", "expected"),
    [
        ("states = ([0;0.5[ [0.5;1] );", ("[0;0.5[", "[0.5;1]")),
        ('states = ("<5%" "a (b); {c}");', ("<5%", "a (b); {c}")),
        ('states = ("" ""); subtype = number; state_values = (3 7);', ("3", "7")),
        ('states = ("" ""); subtype = interval; state_values = (0 1 5);', ("0 - 1", "1 - 5")),
    ],
)
def test_net_states(states, expected):
    assert names(parse(edited("hugin.net", 'states = ("pale" "brown");', states)))["Crust"] == expected


def test_an_empty_net_potential_is_uniform():
    with warning("uniform"):
        assert tables(parse("node A { states = (a b c d); } potential (A) { }")) == {(0,): [0.25] * 4}


def test_xdsl_deterministic_and_noisy_max():
    _, starter, tang = read(DIALECTS / "gates.xdsl").factors
    assert starter.values.tolist() == [[0, 1], [1, 0], [1, 0]]
    assert isinstance(tang, NoisyMax)
    flour = [[0, 0, 1], [0.5, 0.25, 0.25], [0, 0.5, 0.5]]
    sour, leak = [[0, 0, 1], [0.25, 0.25, 0.5]], [0, 0.125, 0.875]
    expected = np.zeros((3, 2, 3))
    for f, s, *draws in product(range(3), range(2), range(3), range(3), range(3)):
        expected[f, s, min(draws)] += flour[f][draws[0]] * sour[s][draws[1]] * leak[draws[2]]
    assert tang.table().values.tolist() == expected.tolist()
