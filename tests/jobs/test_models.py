"""Models in Python: built, read from text, looked into, changed and shown."""

import gzip
import io
import json
import math
from dataclasses import replace

import numpy as np
import oracle
import pandas
import pytest
import small

import mmcompile

NO_YES = ["no", "yes"]
RAIN = {
    "Rain": {"states": NO_YES, "table": [0.8, 0.2]},
    "Wet": {"states": NO_YES, "leak": 0.1, "causes": {"Rain": {"yes": 0.5}}},
    "Slip": {"states": NO_YES, "rules": [({"Wet": "yes"}, [0.6, 0.4]), ({}, [1, 0])]},
}
TEXT = 'variable A { a, "é" }\ncpt A table { 0.25, 0.75 }\n'


def chance(network, name, **evidence):
    return mmcompile.compile(network).run(evidence).marginals[name]["yes"]


@pytest.mark.parametrize("seed", range(20))
def test_what_info_gives_builds_the_same_network(seed):
    network = small.network(np.random.default_rng(seed))
    network = replace(
        network, factors=tuple(f for f in network.factors if f.scope)
    )  # a constant is no variable's
    found = json.loads(json.dumps(mmcompile.info(network, [variable.name for variable in network.variables])))
    built = mmcompile.build(found["variables"], found["factors"])
    np.testing.assert_allclose(oracle.joint(built._content), oracle.joint(network), rtol=1e-12)
    assert mmcompile.info(built)["variables"].keys() == found["variables"].keys()
    assert sorted(type(f).__name__ for f in built._content.factors) == sorted(
        type(f).__name__ for f in network.factors
    )


def test_looking_up_and_changing():
    network = mmcompile.build(RAIN, name="street")
    assert chance(network, "Wet") == pytest.approx(0.19)
    short = {"states": NO_YES, "parents": ["Rain"], "children": ["Slip"], "form": "noisy-or", "parameters": 2}
    assert mmcompile.info(network)["variables"]["Wet"] == short
    wet = mmcompile.info(network, "Wet")["variables"]["Wet"]
    assert wet == short | RAIN["Wet"] | {"order": NO_YES}
    fall = {"states": NO_YES, "parents": ["Slip"], "table": [[1, 0], [0.5, 0.5]]}
    changed = network.changed({"Wet": wet | {"leak": 0}, "Rain": {"table": [0.5, 0.5]}, "Fall": fall})
    assert chance(changed, "Fall") == pytest.approx(0.25 * 0.4 * 0.5) and changed.name == "street"
    assert chance(network.changed({"Wet": {"table": [[1, 0], [0, 1]]}}), "Wet") == pytest.approx(0.2)
    assert chance(network, "Wet") == pytest.approx(0.19)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"Rain": {"table": [0.5, 0.6]}}, "variable 'Rain': .*1.1"),
        ({"Rain": {"table": [0.5, math.nan]}}, "finite"),
        ({"Rain": {"tabel": [1, 0]}}, "did you mean 'table'"),
        ({"Rain": {"parents": ["Slip"], "table": [[1, 0], [1, 0]]}}, "cycle"),
        ({"Rain": {"states": ["a", "b", "c"], "table": [1, 0, 0]}}, "CPT of 'Wet' must change"),
        ({"Rian": {"table": [1, 0]}}, "did you mean 'Rain'"),
        ({"Sun": {"states": NO_YES}}, "'Sun' has no probability table"),
        ({"Sun": {"states": "ab", "table": [1, 0]}}, "must be a list"),
        ({"Wet": {"causes": {"Rain": 0.5}}}, "must look like"),
        ({"Wet": {"causes": {"Rain": {"yse": 0.5}}}}, "variable 'Wet': .*did you mean 'yes'"),
        ({"Wet": {"leak": 0.2}}, "needs 'causes'"),
        ({"Wet": {"parents": ["Rain", "Slip"], "table": np.full((2, 4), 0.5)}}, "shape"),
        ({"Slip": {"rules": [({"Wet": "yes"}, [1, 0])]}}, "do not cover"),
        ({"Slip": {"rules": [0.5, 0.5]}}, "variable 'Slip'"),
    ],
)
def test_a_faulty_description(change, words):
    with pytest.raises(mmcompile.ModelError, match=words):
        mmcompile.build(RAIN).changed(change)


def test_any_name_stays_a_name():
    name = 'a"\n} # table'
    network = mmcompile.build({name: {"states": [name, 1], "table": [0.5, 0.5]}})
    assert (network.variables[0].name, network.variables[0].states) == (name, (name, "1"))


def test_text_and_open_files_are_read(tmp_path):
    (tmp_path / "a.mm").write_text(TEXT, encoding="utf-8")
    with open(tmp_path / "a.mm", encoding="utf-8") as text, open(tmp_path / "a.mm", "rb") as binary:
        packed = io.BytesIO(gzip.compress(TEXT.encode()))
        for source in (
            TEXT,
            TEXT.replace("\n", " "),
            TEXT + "#" * 9999,
            io.StringIO(TEXT),
            packed,
            text,
            binary,
        ):
            assert mmcompile.read(source).variables[0].states == ("a", "é")
    with pytest.raises(mmcompile.ModelError, match="<text>:2:"):
        mmcompile.read(TEXT.replace("0.75", "0.5"))
    with pytest.raises(mmcompile.ModelError, match="closed"):
        mmcompile.read(text)


def test_a_gap_is_no_evidence():
    program = mmcompile.compile(mmcompile.build(RAIN))
    for gap in None, math.nan, pandas.NA:
        assert program.run({"Wet": gap, "Rain": "yes"}).evidence == {"Rain": "yes"}


@pytest.mark.parametrize("gap", [None, math.nan, pandas.NA])
def test_a_gap_that_spells_a_state_is_that_state(gap):
    with pytest.warns(mmcompile.ModelWarning, match=f"taken as the state '{gap}' of 'A'"):
        result = mmcompile.compile(TEXT.replace("é", str(gap))).run({"A": gap})
    assert result.evidence == {"A": str(gap)} and result.pe == pytest.approx(0.75)


def test_a_network_takes_new_labels_as_a_dataclass():
    network = mmcompile.build(RAIN)
    variables = tuple(replace(variable, name=variable.name.lower()) for variable in network.variables)
    renamed = replace(network, name="garden", variables=variables)
    assert (renamed.name, network.name) == ("garden", "") and "'garden'" in repr(renamed)
    found, expected = (mmcompile.compile(own).run().marginals for own in (renamed, network))
    assert found["wet"] == expected["Wet"]
    with pytest.raises(mmcompile.ModelError, match="do not fit"):
        replace(network, variables=variables[1:])


def test_what_a_result_shows():
    def result(task, *query):
        return mmcompile.compile(mmcompile.build(RAIN), task=task, query=query).run({"Wet": "yes"})

    found = result("mar", "Rain")
    assert (
        found.pe == pytest.approx(0.19) and "P(e) = 0.19" in repr(found) and "Rain = yes 0.579" in repr(found)
    )
    assert found.to_frame().values.tolist() == [
        ["Rain", s, pytest.approx(p / 19)] for s, p in zip(NO_YES, (8, 11))
    ]
    assert result("joint", "Slip", "Rain").to_frame().iloc[1].tolist() == [
        "no",
        "yes",
        pytest.approx(0.6 * 11 / 19),
    ]
    best = result("mpe")
    assert best.to_frame().values.tolist() == [["Rain", "yes"], ["Slip", "no"]]
    assert best.posterior == pytest.approx(0.6 * 11 / 19) and "P(assignment | e) = 0.347368" in str(best)
    assert result("mmap", "Rain").posterior == pytest.approx(11 / 19)
    assert all("<img" in shown._repr_html_() for shown in (found, best, mmcompile.build(RAIN)))


def test_a_model_without_factors_is_no_stored_plan():
    network = mmcompile.build({"A": {"states": NO_YES}, "B": {"states": [1, 2, 3]}})
    program = mmcompile.compile(network, task="mpe")
    assert program.run().posterior == pytest.approx(1 / 6)
    assert program.run_batch([{"A": "no"}])[0].posterior == pytest.approx(1 / 3)
    with pytest.raises(mmcompile.ImpossibleEvidenceError, match="rules out 'A'"):
        program.run({"A": {"no": 0, "yes": 0}, "B": 1})


def test_a_large_answer_is_short_in_a_notebook():
    network = mmcompile.build({v: {"states": NO_YES, "table": [0.5, 0.5]} for v in range(1000)})
    for task, query in ("mar", None), ("joint", range(12)):
        found = mmcompile.compile(network, task=task, query=query).run()
        assert len(found._repr_html_()) < 150_000 and len(repr(found)) < 200


def test_a_change_that_would_be_misread_or_ignored_is_refused():
    asia = mmcompile.read("example:asia")
    with pytest.raises(mmcompile.ModelError, match=r"'smoke' has its states in another order.*CPT of 'lung'"):
        asia.changed({"smoke": {"states": ["no", "yes"], "table": [0.5, 0.5]}})
    with pytest.raises(mmcompile.ModelError, match="CPT of 'lung' has parents"):
        asia.changed({"lung": {"parents": []}})
    with pytest.raises(mmcompile.QuestionError, match="one of its states"):
        mmcompile.compile(asia, do={"smoke": None})
    renamed = asia.changed({"smoke": {"states": ["daily", "no"]}})
    assert mmcompile.compile(renamed).run({"smoke": "daily"}).marginals["lung"]["yes"] == pytest.approx(0.1)
    turned = asia.changed({"xray": {"states": ["no", "yes"], "table": [[0.02, 0.98], [0.95, 0.05]]}})
    assert mmcompile.compile(turned).run({"either": "no"}).marginals["xray"]["yes"] == pytest.approx(0.05)
