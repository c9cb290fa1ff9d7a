// A graph in an SVG that can be panned and zoomed. All text goes in as text nodes, never as markup.

const MARGIN = 20;
const LEGIBLE = 0.4; // the least scale at which labels are shown

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else element.setAttribute(name, value);
  }
  for (const child of children.flat()) element.append(child);
  return element;
}

const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `13px ${getComputedStyle(document.body).fontFamily}`;

function shorten(text, most) {
  const letters = [...text];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text;
}

function pathOf(route, hasArrow) {
  let x = route[0].x + route[0].width / 2;
  let y = route[0].y;
  let path = `M${x} ${y}H${(x = route[0].x + route[0].span / 2)}`;
  for (const point of route.slice(1)) {
    const entry = point.x - point.span / 2;
    const middle = (x + entry) / 2;
    path += `C${middle} ${y} ${middle} ${point.y} ${entry} ${point.y}`;
    x = point.width ? point.x - point.width / 2 : point.x + point.span / 2;
    y = point.y;
    path += `H${x}`;
  }
  return hasArrow ? `${path}m-6 -3.5l6 3.5l-6 3.5` : path;
}

class View {
  /** `pick` gets the number of a node that is clicked. */
  constructor(box, label, pick = () => {}) {
    this.box = box;
    this.scene = svg("g", {});
    this.canvas = svg("svg", { role: "img", "aria-label": label }, this.scene);
    const button = (text, title, click) => html("button", { type: "button", title, click }, text);
    const zoom = (factor) => () => this.zoom(factor, box.clientWidth / 2, box.clientHeight / 2);
    const buttons = [
      button("+", "Zoom in", zoom(1.6)),
      button("−", "Zoom out", zoom(1 / 1.6)),
      button("Fit", "Show everything", () => this.fit()),
    ];
    box.append(this.canvas, html("div", { class: "zoom" }, buttons));
    this.listen(pick);
  }

  listen(pick) {
    let travel = 0;
    let last = null;
    fill(this.canvas, {
      pointerdown: (event) => ([last, travel] = [event, 0]),
      click: (event) => {
        const node = this.nodes.indexOf(event.target.closest(".node"));
        if (travel < 5 && node >= 0) pick(node);
      },
      wheel: (event) => {
        if (!event.ctrlKey && !event.metaKey) return; // the page scrolls
        event.preventDefault();
        const { left, top } = this.box.getBoundingClientRect();
        const notches = Math.max(-1, Math.min(1, event.deltaY / 40));
        this.zoom(1.4 ** -notches, event.clientX - left, event.clientY - top);
      },
    }, []);
    for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => (last = null));
    addEventListener("pointermove", (event) => {
      if (last?.pointerId !== event.pointerId) return;
      const [across, down] = [event.clientX - last.clientX, event.clientY - last.clientY];
      travel += Math.hypot(across, down);
      last = event;
      this.move(this.scale, this.x + across, this.y + down);
    });
  }

  /** `nodes` have a `text`, a `title` and a `kind`. An edge is [from, to, whether it has an arrow]. */
  draw(nodes, edges, gap, tallest) {
    const widths = nodes.map(({ text }) => Math.ceil(ruler.measureText(text).width) + 18);
    const room = this.box.clientWidth - 2 * MARGIN;
    this.layout = layOut(widths, edges, gap, Math.max(0.5, room / tallest));
    this.edges = edges;
    this.paths = this.layout.routes.map((route, index) => pathOf(route, edges[index][2]));
    this.nodes = this.layout.nodes.map(({ x, y, width }, index) =>
      svg(
        "g",
        { class: `node ${nodes[index].kind}`, transform: `translate(${x} ${y})` },
        svg("title", {}, nodes[index].title),
        svg("rect", { x: -width / 2, y: -12, width, height: 24, rx: 6 }),
        svg("text", {}, nodes[index].text),
      ),
    );
    this.near = svg("path", { class: "near" });
    const lines = svg("path", { class: "edges", d: this.paths.join("") });
    this.scene.replaceChildren(lines, this.near, svg("g", {}, this.nodes));
    const natural = this.layout.height * Math.min(1.15, room / this.layout.width) + 2 * MARGIN;
    this.box.style.height = `${Math.min(tallest, Math.max(natural, nodes.length > 100 ? 480 : 240))}px`;
    this.fit();
  }

  /** Stress a node and its edges. */
  select(node) {
    this.nodes.forEach((element, index) => element.classList.toggle("selected", index === node));
    const own = this.paths.filter((_, index) => this.edges[index][0] === node || this.edges[index][1] === node);
    this.near.setAttribute("d", own.join(""));
  }

  fit() {
    const { width, height } = this.layout;
    const room = (size) => Math.max(1, size - 2 * MARGIN);
    this.whole = Math.min(1.15, room(this.box.clientWidth) / width, room(this.box.clientHeight) / height);
    this.centre({ x: width / 2, y: height / 2 }, this.whole);
  }

  /** Bring a node into view, large enough to read. */
  reveal(node) {
    if (this.whole >= 0.7) this.fit();
    else this.centre(this.layout.nodes[node], Math.max(this.scale, 0.8));
  }

  centre({ x, y }, scale) {
    this.move(scale, this.box.clientWidth / 2 - x * scale, this.box.clientHeight / 2 - y * scale);
  }

  zoom(factor, x, y) {
    const scale = Math.max(this.whole / 2, Math.min(4, this.scale * factor));
    this.move(scale, x - ((x - this.x) * scale) / this.scale, y - ((y - this.y) * scale) / this.scale);
  }

  move(scale, x, y) {
    Object.assign(this, { scale, x, y });
    this.scene.setAttribute("transform", `translate(${x} ${y}) scale(${scale})`);
    this.canvas.classList.toggle("far", scale < LEGIBLE);
  }
}
