"""The drop-in for pgmpy's `VariableElimination`, against pgmpy itself."""

import pickle
from itertools import combinations

import networkx
import numpy as np
import pandas
import pytest
from pgmpy import config
from pgmpy.factors.discrete import DiscreteFactor, TabularCPD
from pgmpy.inference import VariableElimination as Theirs
from pgmpy.models import DiscreteBayesianNetwork, DiscreteMarkovNetwork, DynamicBayesianNetwork

import mmcompile
from mmcompile._api import live
from mmcompile._engine import plans as planning
from mmcompile.pgmpy import VariableElimination as Ours
from mmcompile.pgmpy import predict, predict_probability

QUIET = {"show_progress": False}
NAMES = [list("ABCDEFG"), [3, 0, 6, 1, 5, 2, 4], [1, "1", 2.5, frozenset("x"), "a b", b"b", -1]]
STATES = [[0, 1, 2], [1, 0, 2], ["lo", "mid", "hi"], [True, False, None], [(0, 1), "1", 1]]


def random_states(random, names):
    return {name: STATES[random.integers(len(STATES))][: random.choice([1, 2, 2, 3, 3])] for name in names}


def random_bayesian(random, names, rounded=False):
    model, states = DiscreteBayesianNetwork(), random_states(random, names)
    model.add_nodes_from(names[i] for i in random.permutation(len(names)))
    for index, child in enumerate(names):
        parents = [names[i] for i in random.permutation(index)[: random.integers(4)]]
        model.add_edges_from((parent, child) for parent in parents)
        size, sizes = len(states[child]), [len(states[parent]) for parent in parents]
        values = random.dirichlet(np.ones(size), int(np.prod(sizes))).T
        values *= random.uniform(0.995, 1.005, values.shape[1]) if rounded else 1
        own = {name: states[name] for name in (child, *parents)}
        model.add_cpds(TabularCPD(child, size, values, parents, sizes, own))
    return model


def random_markov(random, names):
    model, states = DiscreteMarkovNetwork(), random_states(random, names)
    model.add_nodes_from(names)
    for name in names:
        others = (names[i] for i in random.permutation(len(names))[: random.integers(3)])
        scope = list(dict.fromkeys([name, *others]))
        model.add_edges_from(combinations(scope, 2))
        shape = [len(states[v]) for v in scope]
        model.add_factors(
            DiscreteFactor(scope, shape, random.uniform(0.1, 9, shape), {v: states[v] for v in scope})
        )
    return model


def random_question(random, model):
    nodes, states = list(model), model.states
    names = [nodes[i] for i in random.permutation(len(nodes))]
    asked, observed = names[: random.integers(1, 4)], names[3 : random.integers(3, 7)]
    return asked, {name: states[name][random.integers(len(states[name]))] for name in observed}


def likelihoods(model, name, values):
    return TabularCPD(name, len(values), [[x] for x in values], state_names={name: model.states[name]})


def assert_same(ours, theirs):
    assert type(ours) is type(theirs)
    if isinstance(theirs, dict):
        assert list(ours) == list(theirs)
        for name in theirs:
            assert_same(ours[name], theirs[name])
        return
    assert ours.variables == theirs.variables and ours.state_names == theirs.state_names
    assert ours.cardinality.tolist() == theirs.cardinality.tolist()
    np.testing.assert_allclose(ours.values, theirs.values, rtol=1e-10)


def asia():
    return mmcompile.to_pgmpy(mmcompile.read("example:asia"))


@pytest.mark.parametrize("seed", range(30))
def test_bayesian_networks(seed):
    random = np.random.default_rng(seed)
    model = random_bayesian(random, NAMES[seed % 3], rounded=seed % 2)
    ours, theirs, same = Ours(model), Theirs(model), QUIET | {"elimination_order": None}
    for _ in range(5):
        asked, evidence = random_question(random, model)
        for joint in True, False:
            assert_same(ours.query(asked, evidence, joint=joint), theirs.query(asked, evidence, joint=joint))
        for variables in asked, [name for name in model if name not in evidence]:
            assert ours.map_query(variables, evidence) == theirs.map_query(variables, evidence, **same)
            found = ours.max_marginal(variables, evidence)
            assert type(found) is np.float64
            assert found == pytest.approx(theirs.max_marginal(variables, evidence, **same), rel=1e-10)
    assert ours.map_query() == theirs.map_query(**same)
    assert ours.max_marginal() == pytest.approx(theirs.max_marginal(**same), rel=1e-10)


@pytest.mark.parametrize("seed", range(15))
def test_markov_networks(seed):
    random = np.random.default_rng(seed)
    model = random_markov(random, NAMES[seed % 3])
    ours, theirs = Ours(model), Theirs(model)
    for _ in range(4):
        asked, evidence = random_question(random, model)
        for joint in True, False:
            assert_same(ours.query(asked, evidence, joint=joint), theirs.query(asked, evidence, joint=joint))
        # pgmpy's own `max_marginal` loses factors that have no variables left, so its joint is the oracle.
        everything = theirs.query([name for name in model if name not in evidence], evidence)
        assert ours.max_marginal(asked, evidence) == pytest.approx(everything.values.max(), rel=1e-10)
        joint = theirs.query(asked, evidence)
        assert ours.map_query(asked, evidence) == dict(joint.assignment([joint.values.argmax()])[0])


@pytest.mark.parametrize("seed", range(12))
def test_virtual_evidence(seed):
    random = np.random.default_rng(seed)
    model = random_bayesian(random, NAMES[0])
    ours = Ours(model)
    for _ in range(3):
        asked, evidence = random_question(random, model)
        names = [NAMES[0][i] for i in random.permutation(7)[:2]]
        virtual = [likelihoods(model, name, random.random(len(model.states[name]))) for name in names]
        question = asked, evidence, virtual
        for joint in True, False:
            assert_same(ours.query(*question, joint=joint), Theirs(model).query(*question, joint=joint))
        assert ours.map_query(*question) == Theirs(model).map_query(*question, **QUIET)
    assert ours.model is model and len(model) == 7


def test_a_junction_tree_is_normalised():
    tree = asia().to_junction_tree()
    for joint in True, False:
        question = ["lung", "tub"], {"xray": tree.states["xray"][0]}
        assert_same(Ours(tree).query(*question, joint=joint), Theirs(tree).query(*question, joint=joint))


MODEL = asia()
SMOKE = {"smoke": ["yes", "no"]}


@pytest.mark.parametrize(
    ("method", "arguments", "error"),
    [
        ("query", {"variables": []}, ValueError),
        ("query", {"variables": ["tub", "tub"]}, ValueError),
        ("query", {"variables": ["lungs"]}, networkx.NetworkXError),
        ("query", {"evidence": {"lung": "yes"}}, ValueError),
        ("query", {"evidence": {"smok": "yes"}}, ValueError),
        ("query", {"evidence": {"smoke": "maybe"}}, KeyError),
        ("query", {"evidence": {"smoke": 0}}, KeyError),
        ("query", {"elimination_order": "best"}, KeyError),
        ("query", {"elimination_order": ["lung", "smoke"]}, ValueError),
        ("query", {"variables": ["xray"], "elimination_order": ["smoke"]}, ValueError),
        ("query", {"virtual_evidence": [[0.5, 0.5]]}, ValueError),
        ("query", {"virtual_evidence": [MODEL.get_cpds("tub")]}, ValueError),
        ("query", {"virtual_evidence": [TabularCPD("smoke", 2, [[0.1], [0.2]])]}, ValueError),
        ("query", {"virtual_evidence": [TabularCPD("other", 2, [[0.1], [0.2]])]}, ValueError),
        ("query", {"virtual_evidence": [DiscreteFactor(["smoke"], [2], [1, 2], SMOKE)]}, ValueError),
        ("map_query", {"evidence": {"lung": "yes"}}, ValueError),
        ("map_query", {"evidence": {"smoke": "maybe"}}, IndexError),
        ("map_query", {"evidence": {"smoke": 2}}, IndexError),
        ("max_marginal", {"variables": ["lungs"]}, networkx.NetworkXError),
        ("max_marginal", {"elimination_order": "best"}, KeyError),
    ],
)
def test_mistakes_raise_what_pgmpy_raises(method, arguments, error):
    for engine in Theirs, Ours:
        with pytest.raises(error):
            getattr(engine(MODEL), method)(**{"variables": ["lung"]} | arguments, **QUIET)


def test_more_mistakes():
    random = np.random.default_rng(0)
    bayesian, markov = random_bayesian(random, NAMES[0]), random_markov(random, NAMES[0])
    for engine in Theirs, Ours:
        with pytest.raises(TypeError):
            engine(bayesian).query("A")
        with pytest.raises(KeyError):
            engine(markov).query(["Z"])
        with pytest.raises(ValueError, match="No CPD"):
            engine(DiscreteBayesianNetwork([("A", "B")]))


def test_orders_and_states_by_position():
    ours, theirs = Ours(MODEL), Theirs(MODEL)
    for order in (
        "MinFill",
        "weightedminfill",
        None,
        ["smoke", "lung", "tub", "asia"],
        list(set(MODEL) - {"either", "xray"}),
    ):
        question = {"variables": ["either"], "evidence": {"xray": 1}, "elimination_order": order}
        assert_same(ours.query(**question), theirs.query(**question, **QUIET))
    order = sorted(MODEL)
    assert ours.induced_width(order) == theirs.induced_width(order)
    assert networkx.utils.graphs_equal(ours.induced_graph(order), theirs.induced_graph(order))


def test_where_we_differ_on_purpose():
    engine, evidence = Ours(MODEL), {"xray": "yes", "dysp": "yes"}
    rest = [name for name in MODEL if name not in evidence]
    assert engine.map_query(evidence=evidence) == Theirs(MODEL).map_query(rest, evidence, **QUIET)
    assert engine.max_marginal(evidence=evidence) == pytest.approx(engine.query(rest, evidence).values.max())
    for method in engine.query, engine.map_query, engine.max_marginal:
        with pytest.raises(mmcompile.ImpossibleEvidenceError):
            method(["smoke"], {"tub": "yes", "either": "no"})

    pair = DiscreteMarkovNetwork([((0, 1), 7)])
    pair.add_factors(*(DiscreteFactor([(0, 1), 7], [2, 2], [1, 2, 0, 0]) for _ in range(2)))
    engine = Ours(pair)
    weighed = engine.query([(0, 1)], virtual_evidence=[DiscreteFactor([7], [2], [0.5, 0.25])])
    assert weighed.values.tolist() == pytest.approx([1.5, 0])
    assert engine.query([7], {(0, 1): 1}).values.tolist() == [0, 0]
    assert engine.max_marginal([7], {(0, 1): 1}) == 0


@pytest.fixture
def plans(monkeypatch):
    made, plan = [], planning.make_quick_plan
    monkeypatch.setattr(planning, "make_quick_plan", lambda *args: made.append(args) or plan(*args))
    return made


def test_plans_are_reused_and_answers_are_the_callers(plans):
    engine = Ours(MODEL)
    questions = [(["lung"], {"xray": x, "dysp": d}) for x in ("yes", "no") for d in ("yes", "no")]
    spoiled = engine.query(*questions[0])
    spoiled.values[:] = 9
    spoiled.state_names["lung"].reverse()
    for answer, question in zip([engine.query(*question) for question in questions], questions):
        assert_same(answer, Theirs(MODEL).query(*question))
    assert len(plans) == 1


def test_old_plans_are_dropped(plans, monkeypatch):
    monkeypatch.setattr(live, "_KEPT_PROGRAMS", 2)
    engine = Ours(MODEL)
    for name in "lung", "tub", "lung", "asia", "lung", "tub":
        engine.query([name], {"xray": "yes"})
    assert len(plans) == 4


def test_a_changed_model_is_followed():
    model = asia()
    engine = Ours(model)

    def check(name="lung"):
        assert_same(
            engine.query([name], {"xray": "yes"}), Theirs(engine.model).query([name], {"xray": "yes"})
        )

    check()
    model.get_cpds("smoke").values[:] = [0.9, 0.1]
    check()
    model.get_cpds("smoke").values = np.array([0.2, 0.8])
    check()
    model.add_cpds(likelihoods(model, "asia", [0.6, 0.4]))
    check()
    model.add_edge("xray", "new")
    with pytest.raises(ValueError, match="'new' has no CPD"):
        engine.query(["lung"])
    model.add_cpds(
        TabularCPD("new", 2, [[0.3, 0.6], [0.7, 0.4]], ["xray"], [2], {"new": [0, 1], "xray": ["yes", "no"]})
    )
    check("new")
    model.get_cpds("new").state_names["new"][0] = "renamed"
    assert engine.query(["new"]).state_names == {"new": ["renamed", 1]}
    model.remove_node("smoke")
    check()
    engine.model = asia()
    check()


def test_pickles_and_predict():
    engine = Ours(MODEL)
    assert_same(engine.query(["tub"]), pickle.loads(pickle.dumps(engine)).query(["tub"]))
    cases = pandas.DataFrame({"xray": ["yes", "no", "yes"], "smoke": ["yes", "no", "no"]})
    ours, theirs = (MODEL.predict(cases, algo=algo, n_jobs=2) for algo in (Ours, Theirs))
    pandas.testing.assert_frame_equal(ours, theirs, check_like=True)


def test_a_warning_of_impossible_rows_points_at_the_call():
    cases = pandas.DataFrame({"tub": ["no", "yes"], "either": ["no", "no"]})
    with pytest.warns(mmcompile.ModelWarning, match="1 of 2 rows .* index 1") as caught:
        found = (
            predict(MODEL, cases),
            predict(MODEL, cases, stochastic=True),
            predict_probability(MODEL, cases),
        )
    assert [own.filename for own in caught if own.category is mmcompile.ModelWarning] == [__file__] * 3
    assert [frame.iloc[:, -1].isna().tolist() for frame in found] == [[False, True]] * 3


def test_the_torch_backend_keeps_float64():
    torch = pytest.importorskip("torch")
    config.set_backend("torch", device="cpu")
    try:
        model = DiscreteMarkovNetwork([(v, v + 1) for v in range(30)])
        model.add_factors(*(DiscreteFactor([v, v + 1], [2, 2], [100, 3, 2, 100]) for v in range(30)))
        expected = np.linalg.matrix_power([[100.0, 3], [2, 100]], 30).sum(axis=1)
        for found in Ours(model).query([0]), Ours(model).query([0, 1], joint=False)[0]:
            assert found.values.dtype == torch.float64
            assert found.values.tolist() == pytest.approx(expected, rel=1e-12)
        assert Ours(model).map_query([0], {1: 1}) == {0: 1}
    finally:
        config.set_backend("numpy")


def test_a_dynamic_network_is_its_two_slices():
    rain, wet, later = ("rain", 0), ("wet", 0), ("rain", 1)
    model = DynamicBayesianNetwork([(rain, wet), (rain, later)])
    model.add_cpds(
        TabularCPD(rain, 2, [[0.3], [0.7]]),
        TabularCPD(wet, 2, [[0.1, 0.5], [0.9, 0.5]], [rain], [2]),
        TabularCPD(later, 2, [[0.2, 0.6], [0.8, 0.4]], [rain], [2]),
    )
    model.initialize_initial_state()
    for state in 0, 1:
        question = [later, rain], {wet: state}
        assert Ours(model).map_query(*question) == Theirs(model).map_query(*question, **QUIET)
    assert Ours(model).query([rain], {wet: 0}).values == pytest.approx(np.array([3, 35]) / 38)


@pytest.mark.parametrize("order", [1, -1])
def test_a_markov_factor_without_state_names_goes_by_position(order):
    model = DiscreteMarkovNetwork([("A", "B"), ("B", "C")])
    named = DiscreteFactor(["A", "B"], [2, 2], [1, 2, 3, 4], {"A": ["on", "off"], "B": ["up", "down"]})
    model.add_factors(*[named, DiscreteFactor(["B", "C"], [2, 2], [5, 1, 1, 7])][::order])
    assert Ours(model).query(["A"]).values == pytest.approx([22, 50])
    for state in "down", 1:  # each factor knows the state by its own name
        assert Ours(model).map_query(["C"], {"B": state}) == {"C": 1}
