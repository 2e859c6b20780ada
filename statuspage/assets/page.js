// The page: it asks its node for news, and has the other scripts draw it.

const pollEvery = 1000; // ms
const typingPause = 250; // ms after a key, at which the page asks
const patience = 4000; // ms; longer than the node waits for the holder of a lock

let state; // the node's latest
let heardAt; // when that came
let listing; // the latest of the cluster's holds
let found; // the node's latest word on the lock that is followed

// ask uses the page's own path, wherever that is mounted, and keeps its other parameters.
async function ask(parameters) {
  const url = new URL(location.href);
  url.username = url.password = "";
  for (const [name, value] of Object.entries(parameters)) url.searchParams.set(name, value);
  const response = await fetch(url, { signal: AbortSignal.timeout(patience) }).catch((error) => {
    throw new Error(error.name === "TimeoutError" ? "timed out" : "no connection");
  });
  if (!response.headers.get("Content-Type")?.startsWith("application/json") || (!response.ok && parameters.view === "state")) {
    throw new Error(`HTTP status ${response.status}`);
  }
  return response.json();
}

// drawGuests lists guests of one name once.
function drawGuests() {
  const ids = new Map();
  for (const { name, id } of state.guests) {
    if (!ids.has(name)) ids.set(name, []);
    ids.get(name).push(id);
  }
  byId("guests").hidden = ids.size === 0 && state.guestCount === 0;
  byId("guest-list").hidden = ids.size === 0;
  show(byId("guest-count"), ids.size > 0 ? counted(state.guests.length, "guest") : `${counted(state.guestCount, "guest")}; the page of a voter lists their names`);
  show(byId("guest-list"), ...[...ids.keys()].sort().map((name) => {
    const { length } = ids.get(name);
    return html("li", { title: [name, ...ids.get(name).slice(0, 10)].join("\n") }, isolated(name), length > 1 && ` × ${length}`);
  }));
}

// withSharers adds to the word on a lock that no writer holds what a listing of its name has.
async function withSharers(answer, name) {
  const listed = await ask({ view: "holds", filter: name }).catch(() => ({}));
  const lock = listed.locks?.find(({ exact }) => exact);
  // The token's way leads to no reader, and a semaphore has none.
  if (lock?.holds.oldest.some((call) => call.kind !== "lock")) return { ...answer, way: [], shared: lock, listedAgo: listed.age };
  return { ...answer, unused: listed.progress === "ended" && listed.errors.length === 0 && listed.age < staleListing };
}

function describeFinding() {
  const name = html("b", {}, isolated(found.name)), way = joined(found.way.map(isolated), " → ");
  const direction = way.length > 1 ? [" The token is at or beyond ", way.at(-1), "."] : way.length > 0 ? [" The token is here."] : [];
  if (found.error) return [`No answer: ${found.error}.`];
  if (found.shared) return [name, " is ", ...heldBy(found.shared), found.listedAgo >= staleListing && `, as listed ${age(found.listedAgo)} ago`, "."];
  if (!found.holder) return [name, found.unused ? " is free." : " is free, or has only readers or permits.", ...direction];
  const held = [name, " is held by ", html("b", {}, isolated(found.holder))];
  if (!found.reached) return [...held, ".", ...direction];
  return way.length > 1 ? [...held, ". The way there: ", ...way] : [...held, ", this node."];
}

function drawFinding() {
  byId("finding").hidden = !found;
  byId("finding").className = found?.error ? "warn" : "token";
  if (found) show(byId("finding"), ...describeFinding());
  if (state) drawTree(state, found);
}

function drawSilence(error) {
  document.body.classList.toggle("stale", Boolean(error));
  byId("silence").hidden = !error;
  if (!error) return;
  showHealth("bad", "✕ No answer", state);
  show(byId("silence"), `This node does not answer (${error.message}). `,
    heardAt && `The picture below is from ${heardAt.toLocaleTimeString()}. `, "The page keeps trying.");
}

async function pollState() {
  try {
    state = await ask({ view: "state" });
  } catch (error) {
    drawSilence(error);
    return;
  }
  heardAt = new Date();
  record(state);
  drawSilence();
  drawHeader(state);
  drawTree(state, found);
  drawGuests();
  drawCharts();
  drawLocks(state, listing);
}

// The followed lock is in the address, so that it can be linked to.
const followed = () => new URLSearchParams(location.hash.slice(1)).get("lock") ?? "";

let revealHolder = false; // with the next answer
let lockQuestions = 0; // an answer counts only if no later question has been asked

async function pollLock() {
  const name = followed(), question = ++lockQuestions;
  let answer = name ? await ask({ view: "lock", name }).catch((error) => ({ name, way: [], error: error.message })) : undefined;
  if (answer && !answer.error && !answer.holder) answer = await withSharers(answer, name);
  if (question !== lockQuestions) return;
  found = answer;
  drawFinding();
  if (revealHolder) reveal(".holder");
  revealHolder = false;
}

async function pollHolds() {
  const filter = byId("filter").value;
  const answer = await ask({ view: "holds", filter }).catch((error) => ({ error: error.message }));
  if (filter !== byId("filter").value) return;
  if (answer.error) {
    drawListingErrors([`the list is out of date: ${answer.error}`]);
    return;
  }
  listing = answer;
  drawHolds(listing, filter);
}

function follow() {
  revealHolder = true;
  pollLock();
}

// repeat rests while the page is out of sight.
async function repeat(poll) {
  try {
    if (!document.hidden) await poll();
  } finally {
    setTimeout(repeat, pollEvery, poll);
  }
}

function followAddress() {
  byId("name").value = followed();
  byId("search").scrollIntoView({ block: "nearest" });
  follow();
}

let typing;

function followTyped() {
  clearTimeout(typing);
  const name = byId("name").value;
  history.replaceState(null, "", `#${name ? new URLSearchParams({ lock: name }) : ""}`);
  follow();
}

byId("name").value = followed();
byId("name").addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(followTyped, typingPause);
});
byId("search").addEventListener("submit", (event) => {
  event.preventDefault();
  followTyped();
});
addEventListener("hashchange", followAddress);
addEventListener("click", (event) => {
  // A link to the present address changes no hash.
  if (event.target.closest("a")?.href === location.href) followAddress();
});
addEventListener("resize", () => {
  if (!state) return;
  drawTree(state, found);
  drawCharts();
});
let filtering;

byId("filter").addEventListener("input", () => {
  clearTimeout(filtering);
  filtering = setTimeout(pollHolds, typingPause);
});
repeat(pollState);
repeat(pollHolds);
repeat(pollLock);
