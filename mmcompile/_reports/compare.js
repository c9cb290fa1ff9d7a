// The colours of the forms, each factor's sizes, and the list of factors.

const PAGE = 25; // rows
const { forms, factors } = readData("data");
const state = { sortedBy: forms.indexOf("table"), rows: PAGE };
for (const factor of factors) {
  factor.sizes = factor.sizes.map(([form, elements, diam, power]) => ({ form, elements, diam, power }));
}

const dot = (form) => html("span", { class: `dot ${form}`, title: form });
const link = (text, click) => html("button", { class: "link", type: "button", click }, text);
const cell = (tag, ...children) => html(tag, { class: "number" }, ...children);
const stage = new Stage({ shown: addSizes, closed: () => list(state.rows), searched: () => list(PAGE) });

function colour() {
  const counts = new Map(forms.map((form) => [form, 0]));
  for (const { sizes, node, isOwn } of factors) {
    const { form } = sizes[byId("form").selectedIndex];
    counts.set(form, counts.get(form) + 1);
    if (!isOwn) continue;
    stage.cards.get(node)?.classList.remove(...forms);
    stage.cards.get(node)?.classList.add(form);
  }
  const shown = [...counts].filter(([, count]) => count);
  byId("legend").replaceChildren(...shown.map(([form, count]) => html("span", {}, dot(form), `${count} ${form}`)));
  if (stage.selected !== undefined) stage.select(stage.selected);
}

function addSizes() {
  const row = ({ form, elements, diam }, under) =>
    html("tr", {}, html("td", {}, forms[under]), html("td", {}, dot(form), form), cell("td", elements), cell("td", `${diam}`));
  for (const element of byId("parameters").querySelectorAll("[data-factor]")) {
    const head = html("tr", {}, html("th", {}, "under"), html("th", {}, "form"), cell("th", "elements"), cell("th", "diam"));
    element.append(html("div", { class: "wide" }, html("table", { class: "sizes" }, head, factors[element.dataset.factor].sizes.map(row))));
  }
  list(state.rows);
}

function list(rows) {
  state.rows = rows;
  const found = factors.filter(({ label }) => label.toLowerCase().includes(stage.wanted()));
  found.sort((a, b) => b.sizes[state.sortedBy].power - a.sizes[state.sortedBy].power);
  const head = (form, under) => {
    const sort = () => {
      state.sortedBy = under;
      list(state.rows);
      byId("factors").querySelector("[aria-sort] button").focus();
    };
    return html("th", { class: "number", ...(under === state.sortedBy && { "aria-sort": "descending" }) }, link(form, sort));
  };
  const row = ({ label, node, sizes }) => {
    const open = () => {
      stage.open(node);
      byId("detail").scrollIntoView({ block: "nearest" });
    };
    const name = html("td", {}, stage.cards.has(node) ? link(label, open) : label);
    const own = sizes.map(({ form, elements }) => cell("td", `${elements} `, dot(form)));
    return html("tr", { class: node === stage.selected ? "selected" : "" }, name, own);
  };
  byId("factors").tHead.replaceChildren(html("tr", {}, html("th", {}, "factor"), forms.map(head)));
  byId("factors").tBodies[0].replaceChildren(...found.slice(0, rows).map(row));
  const among = stage.wanted() ? " that match the search" : "";
  byId("count").textContent = `${Math.min(rows, found.length)} of ${found.length}${among}`;
  byId("more").hidden = found.length <= rows;
}

byId("form").addEventListener("change", colour);
byId("more").addEventListener("click", () => list(state.rows + 4 * PAGE));
colour();
if (stage.links.start === null) list(PAGE);
else stage.select(stage.links.start);
