const drawn = JSON.parse(one("#graph-data").textContent);
const [frame, finder, reach] = ["#network", "#find", "#reach"].map(one);
const LARGEST_FITTED_ZOOM = 1.25;
const [WIDEST_NAME, ROW, MARGIN] = [220, 70, 24]; // pixels
const FONT = "sans-serif";
const BENDS = [0, 25, -25, 50, -50, 80, -80, 120, -120];
const MOST_ROUTED = 250; // nodes. Among more, nothing can be read without zooming
const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: `14px ${FONT}` });
const widthOf = (name) => Math.min(WIDEST_NAME, Math.ceil(ruler.measureText(name).width) + 2);
const nameWidth = Math.max(...drawn.nodes.map(({ name }) => widthOf(name)));
const MOST_MATCHES = 12;
const MISFIT = "#b92b27";
view.graph ??= { centre: null, typed: "", reach: "1" };

// A long name loses its middle, since names often differ only at their ends.
function shortened(name) {
  const letters = [...name];
  let label = name;
  for (let kept = Math.min(30, letters.length >> 1); ruler.measureText(label).width > WIDEST_NAME; kept--)
    label = `${letters.slice(0, kept).join("")}…${letters.slice(letters.length - kept).join("")}`;
  return label;
}

const lineStyle = ({ colour, dashes, head }, index) => ({
  selector: `edge[line = ${index}]`,
  style: {
    "line-color": colour,
    "line-style": dashes.length ? "dashed" : "solid",
    "line-dash-pattern": dashes.length ? dashes.map((length) => 2 * length) : [1, 0],
    "target-arrow-shape": { filled: "triangle", open: "vee", "": "none" }[head],
    "target-arrow-color": colour,
    "text-border-color": colour,
  },
});

const network = cytoscape({
  container: frame,
  layout: { name: "preset" },
  userZoomingEnabled: false, // the wheel scrolls the page
  autounselectify: true,
  boxSelectionEnabled: false,
  minZoom: 0.01,
  maxZoom: 4,
  elements: {
    nodes: drawn.nodes.map((node, index) => ({ data: { id: `${index}`, ...node } })),
    // Each sign rides on an unseen twin of its link, so that no other line is drawn across it.
    edges: drawn.links.flatMap((link, index) => {
      const data = { ...link, source: `${link.source}`, target: `${link.target}` };
      const sign = { data: { ...data, id: `sign-${index}` }, classes: "sign" };
      return [{ data: { ...data, id: `link-${index}` }, classes: "link" }, ...(link.sign ? [sign] : [])];
    }),
  },
  style: [
    {
      selector: "node",
      style: {
        label: (node) => shortened(node.data("name")),
        shape: "round-rectangle",
        width: (node) => widthOf(node.data("name")) + 16,
        height: 26,
        "font-size": 14,
        "font-family": FONT,
        "text-valign": "center",
        "background-color": "#f3f6fa",
        "border-color": "#8795a5",
        "border-width": 1,
      },
    },
    { selector: "node[?misfit]", style: { "border-color": MISFIT, "border-width": 2, "background-color": "#fdf0ef" } },
    { selector: ".centre", style: { "background-color": "#ffe9a8", "border-width": 2 } },
    {
      selector: "edge",
      style: {
        "curve-style": "unbundled-bezier",
        "control-point-distances": (edge) => edge.data("bend") ?? 0,
        width: (edge) => 0.6 + 1.5 * edge.data("probability") ** 2,
        "edge-distances": "node-position",
        "arrow-scale": 1.3,
      },
    },
    ...drawn.lines.map(lineStyle),
    {
      selector: ".sign",
      style: {
        "line-opacity": 0,
        "target-arrow-shape": "none",
        "z-index": 1,
        events: "no",
        // A sign has a box of its own, or a minus would pass for one of the line's dashes.
        label: "data(sign)",
        "font-size": 13,
        "font-weight": "bold",
        "text-background-color": "white",
        "text-background-opacity": 1,
        "text-background-shape": "round-rectangle",
        "text-background-padding": 1,
        "text-border-width": 1,
        "text-border-opacity": 1,
        "min-zoomed-font-size": 6,
      },
    },
    { selector: ".hidden", style: { display: "none" } },
  ],
});

function wanted() {
  const links = network.edges().filter((edge) => edge.data("probability") > view.least);
  const centre = network.nodes().filter((node) => node.data("name") === view.graph.centre);
  if (centre.empty()) return { centre, rings: [], parts: links.union(links.connectedNodes()) };
  const rings = [centre];
  let nodes = centre;
  while (rings.length <= Number(view.graph.reach)) {
    rings.push(nodes.connectedEdges().intersection(links).connectedNodes().difference(nodes));
    nodes = nodes.union(rings.at(-1));
  }
  return { centre, rings, parts: nodes.union(nodes.edgesWith(nodes).intersection(links)) };
}

function placeWhole(shown) {
  const span = (axis) => shown.max((n) => n.data(axis)).value - shown.min((n) => n.data(axis)).value;
  const filling = (ROW * span("y") * frame.clientWidth) / frame.clientHeight / span("x");
  const narrowest = (nameWidth + 50) / drawn.spacing;
  const column = Math.max(narrowest, Math.min(filling || 0, 3 * ROW));
  network.nodes().positions((node) => ({ x: node.data("x") * column, y: node.data("y") * ROW }));
}

// Each step from the centre is an ellipse, on which a node is near those that led to it.
function placeAround(rings) {
  const angles = new Map([[rings[0][0], 0]]);
  const inward = (node) => Math.min(...node.neighborhood("node").map((n) => angles.get(n) ?? 7));
  const stretch = Math.max(1.6, (nameWidth + 40) / ROW);
  let radius = 0;
  rings[0].position({ x: 0, y: 0 });
  for (const ring of rings.slice(1)) {
    radius = Math.max(radius + 2.2 * ROW, (ring.length * ROW * 1.1) / (2 * Math.PI));
    const nodes = ring.map((node) => [inward(node), node]).sort(([a], [b]) => a - b);
    const step = (2 * Math.PI) / ring.length;
    const pull = (part) => nodes.reduce((sum, [from], index) => sum + part(from - index * step), 0);
    const turn = rings[1] === ring ? 0 : Math.atan2(pull(Math.sin), pull(Math.cos));
    nodes.forEach(([, node], index) => {
      const angle = turn + index * step;
      angles.set(node, angle);
      node.position({ x: stretch * radius * Math.cos(angle), y: radius * Math.sin(angle) });
    });
  }
}

// Each link takes the least bend that keeps it off other nodes, and its sign off other signs.
function route(parts) {
  if (parts.nodes().length > MOST_ROUTED) return;
  const boxes = parts.nodes().map((node) => ({ node, ...node.position(), half: node.width() / 2 }));
  const signs = [];
  const covers = (box, point, pad) =>
    Math.abs(box.x - point.x) < box.half + pad && Math.abs(box.y - point.y) < 13 + pad;
  const byProbability = (a, b) => b.data("probability") - a.data("probability");
  for (const edge of parts.edges(".link").sort(byProbability)) {
    const [from, to] = [edge.source().position(), edge.target().position()];
    const [dx, dy] = [to.x - from.x, to.y - from.y];
    const length = Math.hypot(dx, dy);
    const at = (t, bend) => {
      const aside = (2 * t * (1 - t) * bend) / length;
      return { x: from.x + t * dx - aside * dy, y: from.y + t * dy + aside * dx };
    };
    const others = boxes.filter(({ node }) => node !== edge.source()[0] && node !== edge.target()[0]);
    const along = Array.from({ length: Math.ceil(length / 20) }, (_, step) => (20 * step) / length);
    const cost = (bend) =>
      along.map((t) => at(t, bend)).filter((own) => others.some((box) => covers(box, own, 5))).length +
      (edge.data("sign") ? 3 * [...others, ...signs].some((box) => covers(box, at(0.5, bend), 12)) : 0);
    let [best, least] = [0, Infinity];
    for (const bend of BENDS) {
      const own = least && cost(bend);
      if (own < least) [best, least] = [bend, own];
    }
    edge.parallelEdges().data("bend", best);
    if (edge.data("sign")) signs.push({ ...at(0.5, best), half: 9 });
  }
}

function fit() {
  const shown = network.elements().not(".hidden");
  network.fit(shown, MARGIN);
  if (network.zoom() > LARGEST_FITTED_ZOOM) network.zoom(LARGEST_FITTED_ZOOM).center(shown);
}

function showKey(parts) {
  const used = new Set(parts.edges().map((edge) => edge.data("line")));
  const items = drawn.lines.filter((_, index) => used.has(index)).map((line) => {
    const item = document.createElement("li");
    const head = { filled: "M30 2L39 6L30 10Z", open: "M31 2L38 6L31 10", "": "" }[line.head];
    item.innerHTML = `<svg stroke="${line.colour}" stroke-width="2" aria-hidden="true">
      <path d="M0 6H36" stroke-dasharray="${line.dashes.map((length) => 2 * length)}"/>
      <path d="${head}" fill="${line.head === "filled" ? line.colour : "none"}"/></svg>`;
    item.append(line.meaning);
    return item;
  });
  if (parts.nodes("[?misfit]").nonempty()) {
    items.push(document.createElement("li"));
    items.at(-1).innerHTML = `<svg aria-hidden="true"><rect x="8" y="1" width="26" height="10" rx="3"
      fill="#fdf0ef" stroke="${MISFIT}" stroke-width="2"/></svg>the model does not fit this variable`;
  }
  one("#key").replaceChildren(...items);
}

// The slider leaves the whole graph where the reader has put it.
function show({ keepsPlaces = false } = {}) {
  const { centre, rings, parts } = wanted();
  const isWider = parts.nodes(".hidden").nonempty();
  network.batch(() => {
    network.elements().addClass("hidden").removeClass("centre");
    parts.removeClass("hidden");
    centre.addClass("centre");
    if (rings.length) placeAround(rings);
    else if (!keepsPlaces) placeWhole(parts.nodes().nonempty() ? parts.nodes() : network.nodes());
  });
  network.batch(() => route(parts));
  if (rings.length || !keepsPlaces || (isWider && !hasZoomed)) fit();
  hasZoomed &&= keepsPlaces;
  showKey(parts);
  one("#pointed").textContent = "Point at a link or a variable for its details.";
  const links = parts.edges(".link").length;
  one("#counted").textContent =
    `${parts.nodes().length} of ${drawn.nodes.length} variables, ${links} link${links === 1 ? "" : "s"}`;
}

function centreOn(name) {
  view.graph.centre = name;
  finder.value = view.graph.typed = name ?? "";
  offerMatches([]);
  show();
}

function offerMatches(found, isUnknown = false) {
  const offers = found.slice(0, MOST_MATCHES).map((name) => {
    const button = Object.assign(document.createElement("button"), { textContent: name });
    button.addEventListener("click", () => centreOn(name));
    return button;
  });
  const more = found.length > MOST_MATCHES ? [`and ${found.length - MOST_MATCHES} more`] : [];
  one("#matches").replaceChildren(...offers, ...more, ...(isUnknown ? ["No variable has this in its name."] : []));
}

// Only a whole name moves the graph. Other names that hold the text are offered.
function followTyping() {
  const typed = (view.graph.typed = finder.value);
  const centre = variables.includes(typed) ? typed : null;
  const found = typed.trim() ? namesWith(typed.trim(), variables) : [];
  offerMatches(found.filter((name) => name !== centre), typed.trim() && !found.length);
  if (centre === view.graph.centre) return;
  view.graph.centre = centre;
  show();
}

let hasZoomed = false;
function zoomBy(factor, x = frame.clientWidth / 2, y = frame.clientHeight / 2) {
  hasZoomed = true;
  network.zoom({ level: network.zoom() * factor, renderedPosition: { x, y } });
}

function describe(part) {
  if (part.isNode()) return part.data("misfit") || part.data("name");
  const { probability, forward, line, size } = part.data();
  const [from, to] = [part.source().data("name"), part.target().data("name")];
  return (
    `${from} – ${to}: ${drawn.lines[line].meaning}. The link has probability ${probability.toFixed(2)}, and ` +
    `the edge ${from} → ${to} has ${forward.toFixed(2)}.${size && ` Coefficient ${size}.`}`
  );
}

[finder.value, reach.value] = [view.graph.typed, view.graph.reach];
document.addEventListener("threshold", () => show({ keepsPlaces: true }));
finder.addEventListener("input", followTyping);
finder.addEventListener("focus", followTyping);
finder.addEventListener("keydown", ({ key }) => {
  if (key === "Enter") view.graph.centre === null ? one("#matches button")?.click() : offerMatches([]);
});
document.addEventListener("click", ({ target }) => target.closest("#around") || offerMatches([]));
reach.addEventListener("change", () => {
  view.graph.reach = reach.value;
  show();
});
one("#zoom-in").addEventListener("click", () => zoomBy(1.4));
one("#zoom-out").addEventListener("click", () => zoomBy(1 / 1.4));
one("#whole").addEventListener("click", () => centreOn(null));
frame.addEventListener("wheel", (event) => {
  if (!event.ctrlKey && !event.metaKey) return; // a pinch on a touchpad comes with Ctrl too
  event.preventDefault();
  zoomBy(1.002 ** -event.deltaY, event.offsetX, event.offsetY);
});
network.on("tap", "node", ({ target }) => centreOn(target.data("name")));
network.on("mouseover tap", "node, edge", ({ target }) => {
  one("#pointed").textContent = describe(target);
});
network.on("dragpan drag", () => (hasZoomed = true));
network.on("resize", () => hasZoomed || fit());
addEventListener("beforeprint", () => {
  const src = network.png({ full: true, bg: "white", maxWidth: 2400, maxHeight: 2400 });
  one("#frame").append(Object.assign(one("#printed") ?? new Image(), { id: "printed", src }));
});

// New draws can change the layout, so a reader who has moved about keeps the old places.
beforeLeaving.push(() => {
  const places = network.nodes().not(".hidden").map((node) => [node.data("name"), { ...node.position() }]);
  view.graph.camera = hasZoomed && { zoom: network.zoom(), pan: { ...network.pan() }, places };
});
show();
if (view.graph.camera) {
  const places = new Map(view.graph.camera.places);
  network.nodes().positions((node) => places.get(node.data("name")));
  network.batch(() => route(wanted().parts));
  network.viewport(view.graph.camera);
  hasZoomed = true;
}
