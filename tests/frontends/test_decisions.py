"""Influence diagrams are answered once every decision is observed, and refused until then."""

import math

import pytest
from reading import CRUST, DIALECTS, parse, warning

import mmcompile
from mmcompile._cli import run
from mmcompile._errors import QuestionError
from mmcompile._frontends import read
from mmcompile._writers import write

pytestmark = pytest.mark.filterwarnings("ignore::mmcompile._errors.ModelWarning")

DIAGRAM = str(DIALECTS / "decided.xdsl")
OPEN = "the decision 'Oven' is not observed"
PALE = {"cold": 0.2 * 0.9 + 0.3 * 0.8 + 0.5 * 0.7, "hot": 0.2 * 0.4 + 0.3 * 0.15 + 0.5 * 0.05}


def assert_decided(source):
    program = mmcompile.compile(source)
    result = program.run({"Oven": "hot", "Crust": "pale"})
    assert result.log10_pe == pytest.approx(math.log10(PALE["hot"]))
    assert result.marginals["Flour"]["rye"] == pytest.approx(0.2 * 0.4 / PALE["hot"])
    with pytest.raises(QuestionError, match=OPEN):
        program.run({"Crust": "pale"})


@pytest.mark.parametrize("fixture", ["decided.xdsl", "decided.net"])
def test_files(fixture):
    with warning("utilities are left out.*'Price'"):
        assert_decided(DIALECTS / fixture)


def test_pyagrum(tmp_path):
    model = pytest.importorskip("pyagrum.influence_diagram").InfluenceDiagram.fastPrototype(
        "*Oven{cold|hot}<-Flour{rye|spelt|wheat}->Crust{pale|brown}<-Oven;Crust->$Price"
    )
    model.cpt("Flour").fillWith([0.2, 0.3, 0.5])
    for oven, rows in enumerate(CRUST):
        for flour, row in enumerate(rows):
            model.cpt("Crust")[{"Oven": oven, "Flour": flour}] = row
    assert_decided(model)
    model.saveBIFXML(str(tmp_path / "m.bifxml"))
    assert_decided(tmp_path / "m.bifxml")


@pytest.mark.parametrize("task", ["pr", "mar", "mpe", "mmap", "joint"])
@pytest.mark.parametrize("observed", [(), ("Oven", "Crust")])
def test_every_task_needs_the_decision(task, observed):
    query = ["Flour"] if task in ("mmap", "joint") else None
    program = mmcompile.compile(DIAGRAM, observed, task=task, query=query)
    for evidence in {}, {"Crust": "pale"}, {"Oven": {"cold": 1, "hot": 0.5}}:
        with pytest.raises(QuestionError, match=OPEN):
            program.run(evidence)
    fixed = mmcompile.compile(DIAGRAM, task=task, query=query, evidence={"Oven": "hot"})
    assert program.run({"Oven": "hot"}).to_dict() == fixed.run().to_dict()


def test_each_row_of_a_batch_needs_it():
    program = mmcompile.compile(DIAGRAM, task="pr")
    batch = program.run_batch([{"Oven": "cold", "Crust": "pale"}, {"Crust": "pale"}, {"Oven": "hot"}])
    assert list(batch.errors) == [1] and OPEN in batch.errors[1]
    assert 10 ** batch.log10_pe[[0, 2]] == pytest.approx([PALE["cold"], 1])
    assert list(program.run_batch([{"Crust": "pale"}] * 2).errors) == [0, 1]


@pytest.mark.parametrize(
    "command",
    [
        ["infer"],
        ["plan"],
        ["compare"],
        ["emit", "--target", "c"],
        ["emit", "--target", "json", "--optional", "Oven"],
    ],
)
def test_every_command_needs_it(command, capsys):
    assert run([command[0], DIAGRAM, *command[1:]]) == 1
    assert OPEN in capsys.readouterr().err


def test_a_stored_plan_needs_it(tmp_path):
    assert not run(["emit", DIAGRAM, "--target", "json", "--observe", "Oven", "-o", str(tmp_path / "p.json")])
    program = mmcompile.load_plan(tmp_path / "p.json")
    assert program.run({"Oven": "cold"}).marginals["Crust"]["pale"] == pytest.approx(PALE["cold"])
    with pytest.raises(QuestionError, match="'Oven'"):
        program.run()


@pytest.mark.parametrize("extension", ["mm", "xdsl", "net", "dne", "xml"])
def test_formats_that_keep_decisions(extension, tmp_path):
    with warning("left out.*text boxes, utilities, the arcs into decisions"):
        write(read(DIAGRAM), tmp_path / f"m.{extension}")
    assert_decided(tmp_path / f"m.{extension}")
    assert extension != "mm" or (tmp_path / "m.mm").read_text().startswith("format 2\n")


@pytest.mark.parametrize(("extension", "scale"), [("bif", 0.5), ("dsc", 0.5), ("uai", 1)])
def test_formats_that_tell_the_loss(extension, scale, tmp_path):
    with warning("holds no decisions.*'Oven'"):
        write(read(DIAGRAM), tmp_path / f"m.{extension}")
    evidence = {"1": "1", "2": "0"} if extension == "uai" else {"Oven": "hot", "Crust": "pale"}
    found = mmcompile.compile(tmp_path / f"m.{extension}", task="pr").run(evidence).log10_pe
    assert 10**found == pytest.approx(scale * PALE["hot"])


@pytest.mark.parametrize(
    "text",
    [
        "decision D\nvariable D { a, b }",
        'decision "D" # {\nfactor table { 1 } variable D { a, b }',
        'decision D{ states = ("a" "b"); }',
        'DECISION D % the first\n{ states = ("a" "b"); }',
    ],
)
def test_a_file_may_begin_with_a_decision(text):
    network = parse(text)
    assert network.decisions == (0,) and network.variables[0].states == ("a", "b")
