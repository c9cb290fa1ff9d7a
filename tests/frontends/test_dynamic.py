"""Dynamic networks, against a forward pass and against pyAgrum's own unrolling."""

import json

import numpy as np
import pytest
from pgmpy.factors.discrete import TabularCPD
from pgmpy.models import DynamicBayesianNetwork
from reading import DIALECTS, edited, names, parse

import mmcompile
from mmcompile._cli import run
from mmcompile._errors import LimitError, ModelError
from mmcompile._frontends import read
from mmcompile._ir import NoisyMax

PROVING = DIALECTS / "dynamic.xdsl"
FIRST = np.array([[1, 0, 0], [0.9, 0.1, 0]])
STEP = np.array([[[0.8, 0.2, 0], [0, 0.9, 0.1], [0, 0, 1]], [[0.4, 0.6, 0], [0, 0.7, 0.3], [0, 0, 1]]])


def last_dough(slices):
    """Given a sour smell in the last slice."""
    belief = np.array([[0.25], [0.75]]) * FIRST
    for _ in range(slices - 1):
        belief = np.einsum("rd,rde->re", belief, STEP)
    belief = belief.sum(axis=0) * [0, 0.5, 0.75]
    return belief / belief.sum()


@pytest.mark.parametrize("slices", [None, 1, 2, 12])
def test_xdsl(slices):
    network, count = mmcompile.read(PROVING, slices=slices), slices or 3
    expected = ["Room", *(f"{node}_{t}" for t in range(count) for node in ("Dough", "Smell"))]
    assert [variable.name for variable in network.variables] == expected
    found = mmcompile.compile(network).run({f"Smell_{count - 1}": "sour"}).marginals[f"Dough_{count - 1}"]
    assert list(found.values()) == pytest.approx(last_dough(count))


def test_slices_share_their_numbers():
    network = read(PROVING, slices=1000)
    assert len({id(cpt.effects if isinstance(cpt, NoisyMax) else cpt.values) for cpt in network.factors}) == 5
    with pytest.raises(LimitError, match="limit"):
        read(PROVING, slices=10**12)


def test_the_command_line(capsys):
    assert not run(["infer", str(PROVING), "--slices", "5", "-e", "Smell_4=sour", "--json"])
    found = json.loads(capsys.readouterr().out)["marginals"]["Dough_4"]
    assert list(found.values()) == pytest.approx(last_dough(5))


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ('order="1"', 'order="2"', "table of order '2'"),
        ('"Room">', '"Room" dynamic="init">', "only the plate is read"),
        ('"Smell" dynamic="plate"', '"Smell"', "'Dough' is on the plate, and its child is not"),
        ('"Dough" order', '"Room" order', "'Room' has a temporal table"),
        (' numslices="3"', "", "--slices"),
        ("<parents>Room<", "<parents>Smell<", "cycle"),
        ("<nodes>", '<nodes><decision id="Dough_2"><state id="a" /></decision>', "'Dough_2' is the name of"),
    ],
)
def test_xdsl_refusals(old, new, says):
    with pytest.raises(ModelError, match=says):
        parse(edited("dynamic.xdsl", old, new))


@pytest.mark.parametrize(
    ("slices", "says"), [(3, "not dynamic"), (0, "positive"), (2.0, "whole"), (True, "whole")]
)
def test_slices_that_make_no_sense(slices, says):
    with pytest.raises(ModelError, match=says):
        read(DIALECTS / "bnlearn.bif", slices=slices)


def test_pgmpy():
    """The smell has a CPD in one slice only, and the dough's second lists its states in another order."""
    model = DynamicBayesianNetwork([(("Dough", 0), ("Smell", 0)), (("Dough", 0), ("Dough", 1))])
    before, after, smell = ("Dough", 0), ("Dough", 1), ("Smell", 0)
    states = {before: ["flat", "risen"], after: ["risen", "flat"], smell: ["sour", "none"]}
    model.add_cpds(
        TabularCPD(before, 2, [[0.9], [0.1]], state_names=states),
        TabularCPD(after, 2, [[0.4, 1], [0.6, 0]], [before], [2], states),
        TabularCPD(smell, 2, [[0, 0.5], [1, 0.5]], [before], [2], states),
    )
    assert list(names(read(model))) == ["Dough_0", "Smell_0", "Dough_1", "Smell_1"]
    found = mmcompile.compile(mmcompile.read(model, slices=4)).run().marginals["Smell_3"]["sour"]
    assert found == pytest.approx(0.5 * (1 - 0.9 * 0.6**3))
    model.cpds.pop(1)
    with pytest.raises(ModelError, match="'Dough_1' has no CPD with the parents"):
        read(model)


@pytest.mark.parametrize("slices", [3, 7])
def test_pyagrum(slices):
    gum, ktbn = pytest.importorskip("pyagrum"), pytest.importorskip("pyagrum.ktbn")
    model = ktbn.KTBN(3)
    model.addTemporal("X[2]"), model.addTemporal("Y[3]"), model.addAtemporal("C[2]")
    for arc in ("X[0]", "X[2]"), ("Y[1]", "X[2]"), ("X[0]", "Y[1]"), ("C", "Y[2]"), ("X[2]", "Y[2]"):
        model.addArc(*arc)
    model.generateCPTs()
    engine = gum.LazyPropagation(model.unroll(slices))
    engine.setEvidence({f"Y[{slices - 1}]": 1})
    for source in model, model.toBN():
        found = (
            mmcompile.compile(mmcompile.read(source, slices=slices)).run({f"Y_{slices - 1}": "1"}).marginals
        )
        assert len(found) == 2 * slices
        for name, posterior in found.items():
            own = name.replace("_", "[") + "]" * ("_" in name)
            assert list(posterior.values()) == pytest.approx(engine.posterior(own).tolist())


def test_two_slices_marked_by_their_names():
    text = """variable C { a, b } variable X0 { a, b } variable Xt { a, b }
        cpt C table { 0, 1 } cpt X0 table { 1, 0 } cpt Xt | C, X0 table { 1, 0, 1, 0,  0.5, 0.5, 0, 1 }"""
    found = mmcompile.compile(read(parse(text), slices=4)).run().marginals
    assert {name: own["a"] for name, own in found.items()} == pytest.approx(
        {"C": 0, "X_0": 1, "X_1": 0.5, "X_2": 0.25, "X_3": 0.125}
    )


def test_a_word_that_only_ends_in_t_gets_a_warning():
    text = """variable Weight { a } variable X0 { a } variable Xt { a }
        cpt Weight table { 1 } cpt X0 table { 1 } cpt Xt | Weight table { 1 }"""
    with pytest.warns(mmcompile.ModelWarning, match="'Weight' ends in 't', so it is taken for 'Weigh'"):
        assert list(names(read(parse(text), slices=2))) == ["X_0", "Weigh_1", "X_1"]
