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

// patch makes a node equal to another, but for its style. It touches only what differs,
// which leaves the reader's selection and focus alone.
function patch(node, wanted) {
  if (node.isEqualNode(wanted)) return;
  if (node.nodeName !== wanted.nodeName || node.nodeType === Node.TEXT_NODE) {
    node.replaceWith(wanted);
    return;
  }
  for (const name of node.getAttributeNames()) {
    if (name !== "style" && !wanted.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  const children = [...wanted.childNodes];
  children.forEach((child, i) => (i < node.childNodes.length ? patch(node.childNodes[i], child) : node.append(child)));
  while (node.childNodes.length > children.length) node.lastChild.remove();
}

// show gives an element these children.
const show = (element, ...children) => patch(element, fill(element.cloneNode(false), {}, children));

const joined = (items, separator) => items.flatMap((item, i) => (i ? [separator, item] : [item]));

const number = (n) => n.toLocaleString("en");

const counted = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;

function age(seconds) {
  if (seconds < 1) return `${Math.ceil(seconds * 1000)} ms`;
  const whole = Math.floor(seconds);
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(whole / 3600)} h ${Math.floor(whole / 60) % 60} min`;
}

