// The network, the chosen factor and the list of factors. Only the chosen factor's graph is ever drawn.

const PAGE = 25; // rows
const byId = (id) => document.getElementById(id);
const { forms, variables, observed, factors, graphs } = JSON.parse(byId("data").textContent);
const TABLE = forms.indexOf("table");
const state = { selected: null, sortedBy: TABLE, rows: PAGE };

// A CPT is drawn as its child. Any other factor is a node of its own, joined to its variables.
const owners = variables.map(() => null);
factors.forEach((factor) => {
  factor.sizes = factor.sizes.map(([form, elements, diam, power]) => ({ form, elements, diam, power }));
  const child = factor.scope.at(-1);
  factor.node = factor.isCpt && !owners[child] ? child : owners.length;
  owners[factor.node] = factor;
});

const dot = (kind) => html("span", { class: `dot ${kind}` });
const link = (text, click) => html("button", { class: "link", type: "button", click }, text);
const cell = (tag, ...children) => html(tag, { class: "number" }, ...children);
const counted = (count, one, many) => `${count.toLocaleString("en")} ${count === 1 ? one : many}`;
const wanted = () => byId("search").value.trim().toLowerCase();
const nameOf = (node) => variables[node]?.name ?? owners[node].label;
const isWanted = (node) =>
  (variables[node] ? [node] : owners[node].scope).some((v) => nameOf(v).toLowerCase().includes(wanted()));

const network = new View(byId("network"), "The network", (node) => select(node));
const graphView = new View(byId("graph"), "The factor's decision graph");

function drawNetwork() {
  const directed = owners.length === variables.length;
  const edges = factors.flatMap(({ scope, node }) => scope.filter((v) => v !== node).map((v) => [v, node, true]));
  const seen = new Set(observed);
  const nodes = owners.map((_, node) => ({
    text: variables[node] ? shorten(nameOf(node), 28) : "",
    title: nameOf(node),
    kind: seen.has(node) ? "observed" : "",
  }));
  network.draw(nodes, directed ? edges : orient(owners.length, edges), 36, 600);
}

function colour() {
  const under = byId("form").selectedIndex;
  const counts = new Map(forms.map((form) => [form, 0]));
  network.nodes.forEach((element, node) => {
    const form = owners[node]?.sizes[under].form;
    if (form) counts.set(form, counts.get(form) + 1);
    element.classList.remove(...forms);
    element.classList.add(form ?? "variable");
  });
  counts.set("observed", observed.length);
  const shown = [...counts].filter(([, count]) => count);
  byId("legend").replaceChildren(...shown.map(([kind, count]) => html("span", {}, dot(kind), `${count} ${kind}`)));
}

/** The tests, the leaves, and between them a label for each set of states that go the same way. */
function drawGraph(factor, { tests, leaves }) {
  const outcomes = factor.isCpt ? variables[factor.scope.at(-1)].states : null;
  const nodes = tests.map(([axis]) => {
    const title = nameOf(factor.scope[axis]);
    return { text: shorten(title, 28), title, kind: "decision-graph" };
  });
  const placed = new Map();
  const leaf = (index) => {
    if (!placed.has(index)) {
      const row = leaves[index];
      const text = shorten(row.map((value) => +value.toPrecision(4)).join(", "), 44);
      const title = outcomes ? row.map((value, s) => `${outcomes[s]}: ${value}`).join("\n") : `${row}`;
      placed.set(index, nodes.push({ text, title, kind: "leaf" }) - 1);
    }
    return placed.get(index);
  };
  const edges = [];
  tests.forEach(([axis, branches], test) => {
    for (const to of new Set(branches)) {
      const title = variables[factor.scope[axis]].states.filter((_, s) => branches[s] === to).join(", ");
      const label = nodes.push({ text: shorten(title, 24), title, kind: "branch" }) - 1;
      edges.push([test, label, false], [label, to < 0 ? leaf(~to) : to, true]);
    }
  });
  if (!tests.length) leaf(0);
  graphView.draw(nodes, edges, 24, 560);
}

function showGraph(factor) {
  const graph = graphs[factor.graph];
  byId("graph").hidden = !graph?.tests;
  let caption = factor.searched ? "No decision graph was found for it." : "It is too large to search for a decision graph.";
  if (graph) {
    caption = `Its decision graph has ${counted(graph.testCount, "test", "tests")} and ${counted(graph.leafCount, "leaf", "leaves")}`;
    if (!graph.tests) caption += ", too many to draw.";
    else caption += factor.isCpt ? `. A leaf is a distribution over the states of ${factor.label}.` : ".";
  }
  byId("caption").textContent = caption;
  if (graph?.tests) drawGraph(factor, graph);
}

function showFactor(factor) {
  byId("name").textContent = `${factor.isCpt ? "CPT of" : "Factor"} ${factor.label}`;
  byId("sizes").replaceChildren(
    html("tr", {}, html("th", {}, "under"), html("th", {}, "form"), cell("th", "elements"), cell("th", "diam")),
    ...factor.sizes.map(({ form, elements, diam }, under) =>
      html("tr", {}, html("td", {}, forms[under]), html("td", {}, dot(form), form), cell("td", elements), cell("td", `${diam}`)),
    ),
  );
  const line = (v) =>
    html("p", {}, link(nameOf(v), () => go(v)), html("span", { class: "muted" }, `: ${variables[v].states.join(", ")}`));
  const scope = factor.isCpt ? [factor.scope.at(-1), ...factor.scope.slice(0, -1)] : factor.scope;
  byId("scope").replaceChildren(html("div", {}, scope.map(line)));
  showGraph(factor);
}

/** A variable without a CPT stands for the first factor that has it. */
function select(node) {
  const factor = owners[node] ?? factors.find(({ scope }) => scope.includes(node));
  network.select(node);
  state.selected = factor;
  byId("detail").hidden = !factor;
  if (factor) showFactor(factor);
  list();
}

function go(node) {
  select(node);
  network.reveal(node);
}

function list() {
  const found = factors.filter(({ node }) => isWanted(node));
  found.sort((a, b) => b.sizes[state.sortedBy].power - a.sizes[state.sortedBy].power);
  const head = (form, under) => {
    const sort = () => {
      state.sortedBy = under;
      list();
    };
    return fill(cell("th", link(form, sort)), under === state.sortedBy ? { "aria-sort": "descending" } : {}, []);
  };
  const row = (factor) => {
    const open = () => {
      go(factor.node);
      byId("detail").scrollIntoView({ block: "nearest" });
    };
    const sizes = factor.sizes.map(({ form, elements }) => cell("td", `${elements} `, fill(dot(form), { title: form }, [])));
    return html("tr", { class: factor === state.selected ? "selected" : "" }, html("td", {}, link(factor.label, open)), sizes);
  };
  byId("factors").tHead.replaceChildren(html("tr", {}, html("th", {}, "factor"), forms.map(head)));
  byId("factors").tBodies[0].replaceChildren(...found.slice(0, state.rows).map(row));
  const among = wanted() ? " that match the search" : "";
  byId("count").textContent = `${Math.min(state.rows, found.length)} of ${found.length}${among}`;
  byId("more").hidden = found.length <= state.rows;
}

function search() {
  network.nodes.forEach((element, node) => element.classList.toggle("dimmed", !isWanted(node)));
  state.rows = PAGE;
  list();
}

/** Enter goes to the variable of that very name, or else to the first that matches, and clears the search. */
function jump({ key }) {
  if (key !== "Enter" || !wanted()) return;
  const nodes = [...variables.keys()].filter(isWanted);
  if (!nodes.length) return;
  const node = nodes.find((v) => nameOf(v).toLowerCase() === wanted()) ?? nodes[0];
  byId("search").value = "";
  search();
  go(node);
}

function more() {
  state.rows += 4 * PAGE;
  list();
}

/** The factor to show at first: the one that gains most from a decision graph that is easy to read. */
function showpiece() {
  const GRAPH = forms.indexOf("decision-graph");
  const merit = ({ graph, sizes }) => {
    const { testCount = Infinity, leafCount = 0 } = graphs[graph] ?? {};
    return testCount < 2 || testCount + leafCount > 12 ? -1 : sizes[TABLE].power - sizes[GRAPH].power;
  };
  return factors.reduce((best, factor) => (merit(factor) > merit(best) ? factor : best));
}

byId("form").addEventListener("change", colour);
byId("search").addEventListener("input", search);
byId("search").addEventListener("keydown", jump);
byId("more").addEventListener("click", more);
if (owners.length) {
  drawNetwork();
  colour();
  select(factors.length ? showpiece().node : 0);
}
