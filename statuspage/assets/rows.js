// Lists whose rows stay where they are while the reader is at work in them.

const mostRows = 200; // in a list that keeps the rows that have gone

// steadyList returns a function that shows rows, given as a Map from key to element, in a container.
// While the pointer or the keyboard is in it, no row moves or shrinks: one that has gone is struck
// out, and a new one comes last.
function steadyList(container) {
  const shown = new Map();
  let pointedAt = false;
  container.addEventListener("pointerenter", () => (pointedAt = true));
  container.addEventListener("pointerleave", () => (pointedAt = false));

  function updateInPlace(rows) {
    const heights = [...shown.values()].map((row) => [row, row.getBoundingClientRect().height]);
    for (const [row, height] of heights) row.style.setProperty("--tallest", `${height}px`);
    for (const [key, row] of shown) {
      if (rows.has(key)) patch(row, rows.get(key));
      else row.classList.add("gone");
    }
    for (const [key, row] of rows) {
      if (!shown.has(key) && shown.size < mostRows) shown.set(key, container.appendChild(row));
    }
  }

  function rearrange(rows) {
    for (const [key, row] of shown) {
      row.style.removeProperty("--tallest");
      if (rows.has(key)) continue;
      row.remove();
      shown.delete(key);
    }
    [...rows].forEach(([key, row], i) => {
      if (shown.has(key)) patch(shown.get(key), row);
      else shown.set(key, row);
      if (container.children[i] !== shown.get(key)) container.insertBefore(shown.get(key), container.children[i] ?? null);
    });
  }

  return (rows, { afresh } = {}) => {
    const focused = document.activeElement;
    if (!afresh && (pointedAt || container.querySelector(":focus-visible"))) updateInPlace(rows);
    else rearrange(rows);
    if (focused !== document.activeElement) focused.focus({ preventScroll: true }); // a row that moves loses it
  };
}

const lockLink = (name) => html("a", { href: `#${new URLSearchParams({ lock: name })}` }, isolated(name));

