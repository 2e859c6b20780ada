// The scripts of this folder are joined into one module, with this one first.
// Names are users' text: they reach the page only as text nodes and attribute values.

const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.filter(Boolean));
  return element;
}

const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// isolated keeps a right-to-left name from reordering the words around it.
const isolated = (name) => html("bdi", {}, name);

// show replaces an element's children unless they are the same already, which
// leaves the reader's selection and focus alone.
function show(element, ...children) {
  const wanted = element.cloneNode(false);
  wanted.append(...children.filter(Boolean));
  if (!wanted.isEqualNode(element)) element.replaceChildren(...wanted.childNodes);
}

const joined = (items, separator) => items.flatMap((item, i) => (i ? [separator, item] : [item]));

const counted = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;

function age(seconds) {
  if (seconds < 1) return `${Math.ceil(seconds * 1000)} ms`;
  const whole = Math.floor(seconds);
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(whole / 3600)} h ${Math.floor(whole / 60) % 60} min`;
}

