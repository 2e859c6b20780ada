// The tree. A layout gives each seat its corner, x and y, and the path of the edge
// from its parent.

const card = { height: 48, minWidth: 150, maxWidth: 230, gap: 10, margin: 4 };
const foldAbove = 40; // seats

// grow links seats to their children, and returns them with parents first.
function grow(seats) {
  const nodes = new Map(seats.map((seat) => [seat.name, { seat, children: [], depth: 0 }]));
  const order = [];
  for (const node of nodes.values()) {
    node.parent = nodes.get(node.seat.parent);
    (node.parent?.children ?? order).push(node);
  }
  for (const node of order) {
    for (const child of node.children) {
      child.depth = node.depth + 1;
      order.push(child);
    }
  }
  return order;
}

const unfolded = new Set(); // names of seats

// fold hides the branches of a large tree in which nothing stands out, unless they
// have been unfolded before. It returns the seats that are left.
function fold(nodes, standsOut) {
  if (nodes.length <= foldAbove) return nodes;
  for (const node of nodes.toReversed()) {
    node.below = node.children.reduce((sum, child) => sum + child.below + 1, 0);
    node.pinned = !node.parent || node.children.some((child) => child.pinned || standsOut(child.seat));
    if (node.pinned) unfolded.add(node.seat.name);
  }
  return nodes.filter((node) => {
    node.hidden = node.parent?.hidden || node.parent?.folded;
    node.folded = node.below > 0 && !unfolded.has(node.seat.name);
    if (node.folded) node.children = [];
    return !node.hidden;
  });
}

function foldButton({ seat, below, folded }, redraw) {
  const label = `${folded ? "Show" : "Hide"} the ${counted(below, "member")} below ${seat.name}`;
  const button = html("button", { class: "fold", title: label, "aria-label": label, "data-seat": seat.name }, folded ? `+${below}` : "−");
  button.addEventListener("click", () => {
    if (!unfolded.delete(seat.name)) unfolded.add(seat.name);
    redraw();
  });
  return button;
}

const isLeaf = (node) => node.children.length === 0;

// spread puts the root at the top, and each parent over the middle of its children.
function spread(nodes, width, pitch) {
  const level = card.height + 46;
  let leaves = 0;
  const place = (node) => {
    node.children.forEach(place);
    node.x = isLeaf(node) ? pitch * leaves++ : (node.children[0].x + node.children.at(-1).x) / 2;
    node.y = node.depth * level;
    for (const child of node.children) {
      child.edge = [[node.x + width / 2, node.y + card.height], [node.x + width / 2, child.y - 28], [child.x + width / 2, child.y - 28], [child.x + width / 2, child.y]];
    }
  };
  place(nodes[0]);
}

// stack is for a tree that is too wide to spread. Children hang below their parent,
// indented, and leaves share rows.
function stack(nodes, width, room) {
  const indent = 22, row = card.height + 40;
  let y = 0;
  const hang = (child, x) => {
    const trunk = child.parent.x + indent / 2;
    Object.assign(child, { x, y });
    child.edge = [[trunk, child.parent.y + card.height], [trunk, y - 25], [x + width / 2, y - 25], [x + width / 2, y]];
  };
  Object.assign(nodes[0], { x: 0, y: 0 });
  for (const pending = [nodes[0]]; pending.length > 0; ) {
    const node = pending.pop();
    if (node.parent) {
      y += row;
      hang(node, node.parent.x + indent);
    }
    const left = node.x + indent, columns = Math.max(1, Math.floor((room - left + card.gap) / (width + card.gap)));
    node.children.filter(isLeaf).forEach((leaf, i) => {
      if (i % columns === 0) y += row;
      hang(leaf, left + (i % columns) * (width + card.gap));
    });
    pending.push(...node.children.filter((child) => !isLeaf(child)).reverse());
  }
}

// layOut returns the width of a card.
function layOut(nodes, room) {
  // A guess will do: what does not fit is cut short, and the seat's tooltip has it all.
  const longest = Math.max(...nodes.flatMap(({ seat }) => [9 * seat.name.length + (seat.voter ? 56 : 20), 7 * seat.standIn.length + 96]));
  const width = Math.min(Math.max(longest, card.minWidth), card.maxWidth);
  const pitch = (room + card.gap) / nodes.filter(isLeaf).length;
  if (pitch < width + card.gap || nodes.at(-1).depth > 8) {
    stack(nodes, width, room);
    return width;
  }
  spread(nodes, width, Math.min(pitch, width + 56));
  return width;
}

// condition returns a member's tone, and words that say the same.
function condition(seat, state) {
  if (seat.state === "guests") return seat.name === state.self ? ["", isolated(state.node)] : ["good", `● ${seat.guests.toLocaleString("en")} joined`];
  if (seat.standIn) return ["warn", "✕ ", isolated(seat.standIn), " stands in"];
  if (seat.state === "vacant") return ["bad", "✕ down, vacant"];
  if (seat.state === "recovering") return ["warn", "◐ recovering"];
  if (seat.voter === "unreachable") return ["warn", "○ unreachable"];
  if (seat.voter === "starting") return ["warn", "◐ starting"];
  if (seat.state !== "unknown") return ["good", "● up"];
  return seenUp(seat, state) ? ["", "◐ running"] : ["", "○ unknown"];
}

// seenUp reports whether the node knows that a member runs, in its seat or not.
function seenUp(seat, state) {
  if (seat.state === "unknown") return seat.name === state.self || ["voting", "starting"].includes(seat.voter);
  return !seat.standIn && seat.state !== "vacant";
}

const inTrouble = (seat, state) => ["warn", "bad"].includes(condition(seat, state)[0]);

// ailment does the same for the link to a seat's parent, unless that is well or unseen.
function ailment(seat) {
  const via = seat.via ? ["via ", isolated(seat.via)] : [];
  return {
    down: ["bad", "no link"],
    stuck: ["bad", "link stuck"],
    sick: ["warn", seat.via ? "sick, " : "sick", ...via],
    relayed: ["warn", ...via],
  }[seat.link];
}

function drawSeat(node, width, state, found) {
  const { seat, x, y } = node;
  const [tone, ...words] = condition(seat, state), [linkTone, ...linkWords] = ailment(seat) ?? [];
  const self = seat.name === state.self;
  const holder = found?.reached && found.way.at(-1) === seat.name;
  const tags = [self && "this node", holder && "holder"].filter(Boolean);
  const item = html("li", { class: `seat ${tone}${self ? " self" : ""}${holder ? " holder" : ""}` },
    html("p", { class: "top" }, html("bdi", { class: "name" }, seat.name), seat.voter && html("span", { class: "role" }, "voter")),
    html("p", { class: "condition" }, ...words),
    linkTone && html("span", { class: `link ${linkTone}` }, ...linkWords),
    tags.length > 0 && html("span", { class: "tag" }, tags.join(" · ")));
  item.classList.toggle("guests", seat.state === "guests");
  item.classList.toggle("folded", Boolean(node.folded));
  if (node.below > 0 && !node.pinned) item.append(foldButton(node, () => drawTree(state, found)));
  item.title = [
    seat.name, seat.parent ? `child of ${seat.parent}` : "the root",
    ...[...item.querySelectorAll(".condition, .link")].map((part) => part.textContent),
  ].join("\n");
  Object.assign(item.style, { left: `${x + card.margin}px`, top: `${y + card.margin}px`, width: `${width}px`, height: `${card.height}px` });
  return item;
}

// drawEdges puts the edges that say more on top, since siblings share a stretch.
function drawEdges(nodes, way) {
  const layers = { unseen: [], ours: [], way: [], ailing: [] };
  for (const { seat, edge } of nodes.slice(1)) {
    const d = "M" + edge.map(([x, y]) => `${x + card.margin} ${y + card.margin}`).join("L");
    const [tone] = ailment(seat) ?? [], kind = tone ? "ailing" : seat.link ? "ours" : "unseen";
    layers[kind].push(svg("path", { d, class: `${kind} ${tone ?? ""}` }));
    if (way.has(seat.name) && way.has(seat.parent)) layers.way.push(svg("path", { d, class: "way" }));
  }
  return Object.values(layers).flat();
}

let drawnTree; // what drawTree last drew from

function drawTree(state, found) {
  const viewport = byId("viewport"), room = viewport.clientWidth - 2 * card.margin, way = new Set(found?.way);
  const standsOut = (seat) => seat.name === state.self || way.has(seat.name) || ailment(seat) || inTrouble(seat, state);
  const nodes = fold(grow(state.seats), standsOut);
  const inputs = JSON.stringify([state.seats, state.node, found?.reached, found?.way, room, [...unfolded]]);
  if (inputs === drawnTree) return;
  const width = nodes.length > 0 ? layOut(nodes, room) : 0, focused = document.activeElement.dataset.seat;
  viewport.classList.toggle("large", nodes.length > foldAbove / 2);
  byId("edges").replaceChildren(...drawEdges(nodes, way));
  byId("seats").replaceChildren(...nodes.map((node) => drawSeat(node, width, state, found)));
  Object.assign(byId("tree").style, {
    width: `${Math.max(0, ...nodes.map((node) => node.x)) + width + 2 * card.margin}px`,
    height: `${Math.max(0, ...nodes.map((node) => node.y)) + card.height + 18}px`,
  });
  [...viewport.querySelectorAll(".fold")].find((button) => button.dataset.seat === focused)?.focus({ preventScroll: true });
  if (!drawnTree) reveal(".self");
  drawnTree = inputs;
}

// reveal scrolls a large tree to a seat, and leaves the page where it is.
function reveal(selector) {
  const viewport = byId("viewport"), seat = viewport.querySelector(selector);
  if (!seat) return;
  viewport.scrollTo(seat.offsetLeft + (seat.offsetWidth - viewport.clientWidth) / 2, seat.offsetTop - viewport.clientHeight / 2);
}

