// The drawing on a page: a map or a list of cards, with search and each variable's details.
// Names go in as text nodes, never as markup.

const LEGIBLE = 0.75; // the least scale at which a map opens
const FAR = 0.3; // below this scale, text is left out
const NARROW = 700; // a map that does not fit opens as a list in less room than this
const LARGE = 1800; // a taller map scrolls in a box of its own
const MOST_NEAR = 60; // cards or factors of one kind in the details

const byId = (id) => document.getElementById(id);
const readData = (id) => JSON.parse(byId(id).textContent);
const nodeOf = (element) => +element.closest(".card").dataset.node;

function html(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else element.setAttribute(name, value);
  }
  element.append(...children.flat());
  return element;
}

class Stage {
  /**
   * `hooks.row` gets a node and the number of a row that is pressed.
   * `hooks.shown` and `hooks.closed` follow the details, and `hooks.searched` the search box.
   */
  constructor(hooks) {
    this.hooks = hooks;
    this.links = readData("links");
    this.map = byId("map");
    this.picture = this.map.firstElementChild;
    this.extent = { width: this.picture.width.baseVal.value, height: this.picture.height.baseVal.value };
    this.cards = new Map([...this.picture.querySelectorAll(".card")].map((card) => [nodeOf(card), card]));
    this.names = new Map();
    for (const [node, card] of this.cards) {
      const name = card.querySelector(".name");
      this.names.set(node, name.firstElementChild.textContent);
      name.setAttribute("tabindex", 0);
      name.setAttribute("role", "button");
    }
    this.listen();
    this.listenToMap();

    const fitting = this.map.clientWidth / this.extent.width;
    this.map.classList.toggle("large", fitting < LEGIBLE || this.extent.height > LARGE);
    this.zoomTo(fitting < LEGIBLE ? 0.9 : Math.min(fitting, this.cards.size < 20 ? 1.3 : 1));
    this.setView(fitting < LEGIBLE && this.map.clientWidth < NARROW);
    if (!this.isList && this.links.start !== null) this.centre(this.links.start);
  }

  listen() {
    const press = (target) => {
      const part = target.closest(".card [tabindex]");
      if (!part) return;
      if (part.matches(".name")) this.open(nodeOf(part));
      else this.hooks.row(nodeOf(part), [...part.parentNode.querySelectorAll(".row")].indexOf(part));
    };
    byId("stage").addEventListener("click", ({ target }) => press(target));
    byId("stage").addEventListener("keydown", (event) => {
      const { key, target } = event;
      if (!target.matches(".card [tabindex]") || !["Enter", " ", "ArrowUp", "ArrowDown"].includes(key)) return;
      event.preventDefault();
      const parts = [...target.parentNode.querySelectorAll("[tabindex]")];
      if (key.startsWith("Arrow")) parts[parts.indexOf(target) + (key === "ArrowUp" ? -1 : 1)]?.focus();
      else press(target);
    });
    addEventListener("keydown", ({ key }) => key === "Escape" && this.close());
    byId("as-map").onclick = () => {
      this.setView(false);
      if (this.cards.size) this.centre(this.selected ?? this.links.start);
    };
    byId("as-list").onclick = () => this.setView(true);
    byId("close").onclick = () => this.close();
    byId("search").addEventListener("input", () => this.search());
    byId("search").addEventListener("keydown", (event) => event.key === "Enter" && this.jump(event));
  }

  listenToMap() {
    const { map } = this;
    byId("zoom-in").onclick = () => this.zoomTo(this.scale * 1.4);
    byId("zoom-out").onclick = () => this.zoomTo(this.scale / 1.4);
    byId("fit").onclick = () => this.zoomTo(this.whole());
    const wheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return; // the map or the page scrolls
      event.preventDefault();
      const { left, top } = map.getBoundingClientRect();
      const notches = Math.max(-1, Math.min(1, event.deltaY / 40));
      this.zoomTo(this.scale * 1.4 ** -notches, event.clientX - left, event.clientY - top);
    };
    map.addEventListener("wheel", wheel, { passive: false });
    let [last, travel] = [null, 0];
    map.addEventListener("pointerdown", (event) => {
      travel = 0;
      if (event.pointerType === "mouse" && event.target !== map) last = event; // a finger scrolls by itself
    });
    addEventListener("pointerup", () => (last = null));
    addEventListener("pointermove", (event) => {
      if (!last) return;
      const [across, down] = [last.clientX - event.clientX, last.clientY - event.clientY];
      [last, travel] = [event, travel + Math.hypot(across, down)];
      map.scrollBy(across, down);
    });
    map.addEventListener("click", (event) => {
      if (travel > 5) event.stopPropagation(); // the end of a drag
      travel = 0;
    });
  }

  whole() {
    return Math.min(1, this.map.clientWidth / this.extent.width, (0.76 * innerHeight) / this.extent.height);
  }

  /** The point at `x` and `y` of the box stays where it is. */
  zoomTo(wanted, x = this.map.clientWidth / 2, y = this.map.clientHeight / 2) {
    const { map, picture, extent } = this;
    const scale = Math.max(this.whole(), Math.min(3, wanted));
    const growth = scale / (this.scale ?? scale);
    const margin = Math.max(0, (map.clientWidth - extent.width * (this.scale ?? scale)) / 2);
    const [left, top] = [(map.scrollLeft + x - margin) * growth - x, (map.scrollTop + y) * growth - y];
    this.scale = scale;
    picture.setAttribute("width", Math.floor(extent.width * scale));
    picture.setAttribute("height", Math.floor(extent.height * scale));
    map.classList.toggle("far", scale < FAR);
    map.scrollTo(left, top);
  }

  /** A list is in the model's order, unless `rank` gives a number for each node. */
  setView(isList, rank = (node) => node) {
    const order = [...this.cards.keys()].map((node) => [rank(node), node]).sort(([a], [b]) => a - b);
    if (isList) for (const [, node] of order) byId("list").append(this.cards.get(node));
    else if (this.isList) for (const card of this.cards.values()) this.picture.append(card);
    this.isList = this.map.hidden = byId("zoom").hidden = isList;
    byId("list").hidden = !isList;
    byId("as-map").setAttribute("aria-pressed", !isList);
    byId("as-list").setAttribute("aria-pressed", isList);
  }

  /** Scrolls the box, and not the page. */
  centre(node) {
    const box = this.isList ? byId("list") : this.map;
    if (!this.isList && this.scale < LEGIBLE) this.zoomTo(0.9);
    const [own, outer] = [this.cards.get(node).firstChild, box].map((element) => element.getBoundingClientRect());
    box.scrollBy(own.x + own.width / 2 - outer.x - outer.width / 2, own.y - outer.y - outer.height / 3);
  }

  wanted() {
    return byId("search").value.trim().toLowerCase();
  }

  matches(node) {
    return this.names.get(node).toLowerCase().includes(this.wanted());
  }

  search() {
    for (const [node, card] of this.cards) card.classList.toggle("dimmed", !this.matches(node));
    const first = [...this.cards.keys()].find((node) => this.matches(node));
    if (this.wanted() && first !== undefined) this.centre(first);
    this.hooks.searched?.();
  }

  /** Enter goes to the variable of that very name, or else to the first that matches, and clears the search. */
  jump(event) {
    const nodes = [...this.cards.keys()].filter((node) => this.matches(node));
    if (!this.wanted() || !nodes.length) return;
    event.preventDefault();
    const node = nodes.find((own) => this.names.get(own).toLowerCase() === this.wanted()) ?? nodes[0];
    byId("search").value = "";
    this.search();
    this.select(node);
    this.centre(node);
    this.cards.get(node).querySelector(".name").focus();
  }

  /** The details, held in view until they are closed. */
  open(node) {
    const isOnCard = byId("network").contains(document.activeElement);
    this.select(node);
    if (!isOnCard) this.centre(node);
    byId("detail").classList.add("raised");
    byId("detail").scrollTop = 0;
    byId("detail").focus({ preventScroll: true });
  }

  close() {
    const name = this.cards.get(this.selected)?.querySelector(".name");
    if (byId("detail").contains(document.activeElement)) name.focus({ preventScroll: true });
    byId("detail").hidden = true;
    byId("detail").classList.remove("raised");
    this.mark(undefined, []);
    this.hooks.closed?.();
  }

  mark(node, near) {
    this.selected = node;
    for (const element of byId("network").querySelectorAll(".near, .selected")) element.classList.remove("near", "selected");
    for (const other of near) this.cards.get(other).classList.add("near");
    this.cards.get(node)?.classList.add("selected");
    this.picture.querySelector(`path[data-node="${node}"]`)?.classList.add("near");
  }

  select(node) {
    const { arrows, lines, factors } = this.links;
    const ends = (edges, own) => edges.filter((edge) => edge[own] === node).map((edge) => edge[1 - own]);
    const family = { Parents: ends(arrows, 1), Children: ends(arrows, 0), Neighbours: [...ends(lines, 0), ...ends(lines, 1)] };
    this.mark(node, Object.values(family).flat());
    const some = (items) => items.slice(0, MOST_NEAR);
    const rest = (items) => (items.length > MOST_NEAR ? [html("p", {}, `And ${items.length - MOST_NEAR} more.`)] : []);
    const copy = (other) => {
      const card = this.cards.get(other).cloneNode(true);
      card.classList.remove("near", "dimmed");
      return card;
    };
    const group = ([title, nodes]) =>
      nodes.length ? [html("h3", {}, title), html("div", { class: "cards" }, some(nodes).map(copy)), ...rest(nodes)] : [];
    byId("name").textContent = this.names.get(node);
    byId("family").replaceChildren(html("div", { class: "cards" }, copy(node)), ...Object.entries(family).flatMap(group));
    const numbers = some(factors[node]).map((factor) => byId(`factor${factor}`).content.cloneNode(true));
    byId("parameters").replaceChildren(...numbers, ...rest(factors[node]));
    byId("detail").hidden = false;
    this.hooks.shown?.();
  }
}
