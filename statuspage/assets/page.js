// The page: it asks its node for news, and draws all but the tree and the charts.

const pollEvery = 1000; // ms
const patience = 4000; // ms; longer than the node waits for the holder of a lock

let state; // the node's latest
let heardAt; // when that came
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

function showHealth(tone, words) {
  byId("health").className = `badge ${tone}`;
  show(byId("health"), words);
  document.title = [words, state?.node, "raymond"].filter(Boolean).join(" · ");
}

function drawHeader() {
  const members = state.seats.filter((seat) => seat.state !== "guests");
  const up = members.filter((seat) => !seat.standIn && !["vacant", "unknown"].includes(seat.state));
  const voters = state.seats.filter((seat) => seat.voter), voting = voters.filter((seat) => seat.voter === "voting");
  const facts = [
    members.length > 0 && `${up.length} of ${counted(members.length, "member")} seen up`,
    members.length > 0 && (voters.length > 0 ? `${voting.length} of ${counted(voters.length, "voter")} voting` : "no failover"),
    state.guestCount > 0 && counted(state.guestCount, "guest"),
    members.length > 0 && `generation ${state.generation}`,
  ];
  show(byId("title"), state.cluster ? isolated(state.cluster) : "Unnamed cluster");
  show(byId("summary"), `Seen from ${state.guest ? "guest" : "member"} `, html("b", {}, isolated(state.node)),
    ...facts.filter(Boolean).map((fact) => ` · ${fact}`));
  if (!state.ready) showHealth("bad", "✕ Not ready");
  else if (state.problems.length > 0) showHealth("warn", `! Ready, ${counted(state.problems.length, "problem")}`);
  else showHealth("good", "✓ Ready");

  byId("change").hidden = !state.change;
  show(byId("change"), html("b", {}, "Change under way: "), state.change);
  byId("problems").hidden = state.problems.length === 0;
  byId("problems").className = `notice ${state.ready ? "warn" : "bad"}`;
  show(byId("problems"), ...state.problems.map((problem) => html("li", {}, problem)));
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

function drawLock(lock) {
  const cell = (label, ...content) => html("td", { "data-label": label }, ...content);
  const tone = { lost: "bad", awaited: "warn", idle: "", "passing through": "" }[lock.state] ?? "good";
  const token = lock.semaphore ? [] : lock.here ? ["here"] : lock.toward ? ["toward ", isolated(lock.toward)] : ["unknown"];
  const name = lock.semaphore ? ["b", {}] : ["a", { href: `#${new URLSearchParams({ lock: lock.name })}` }];
  return html("tr", {},
    html("td", { title: lock.name }, html(...name, isolated(lock.name))),
    html("td", {}, html("span", { class: `state ${tone}` }, lock.state), lock.detail && ` ${lock.detail}`),
    cell("held for", lock.held > 0 && age(lock.held)),
    cell("waiters", lock.waiters > 0 && lock.waiters.toLocaleString("en")),
    cell("longest wait", lock.waited > 0 && age(lock.waited)),
    cell("token", ...token),
    cell("next", ...joined(lock.queue.map(isolated), ", ")));
}

function drawLocks() {
  const { locks, lockCount } = state, body = byId("locks");
  const count = lockCount === 0 ? "None is in use" : counted(lockCount, "lock");
  show(byId("lock-count"), locks.length < lockCount ? `${locks.length} of ${count}; follow any other by its name` : count);
  byId("lock-table").hidden = locks.length === 0;
  // Cell by cell, so that a name stays clickable while the ages beside it change.
  locks.map(drawLock).forEach((row, i) => {
    if (i === body.rows.length) body.append(row);
    else [...row.cells].forEach((cell, j) => cell.isEqualNode(body.rows[i].cells[j]) || body.rows[i].cells[j].replaceWith(cell));
  });
  while (body.rows.length > locks.length) body.deleteRow(-1);
}

function describeFinding() {
  const name = html("b", {}, isolated(found.name)), way = joined(found.way.map(isolated), " → ");
  const direction = way.length > 1 ? [" The token is at or beyond ", way.at(-1), "."] : way.length > 0 ? [" The token is here."] : [];
  if (found.error) return [`No answer: ${found.error}.`];
  if (!found.holder) return [name, " is free, or has only readers.", ...direction];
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
  showHealth("bad", "✕ No answer");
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
  drawHeader();
  drawTree(state, found);
  drawGuests();
  drawCharts();
  drawLocks();
}

// The followed lock is in the address, so that it can be linked to.
const followed = () => new URLSearchParams(location.hash.slice(1)).get("lock") ?? "";

async function pollLock() {
  const name = followed();
  const answer = name ? await ask({ view: "lock", name }).catch((error) => ({ name, way: [], error: error.message })) : undefined;
  if (name !== followed()) return;
  found = answer;
  drawFinding();
}

async function follow() {
  await pollLock();
  reveal(".holder");
}

// repeat rests while the page is out of sight.
async function repeat(poll) {
  try {
    if (!document.hidden) await poll();
  } finally {
    setTimeout(repeat, pollEvery, poll);
  }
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
  typing = setTimeout(followTyped, 250);
});
byId("search").addEventListener("submit", (event) => {
  event.preventDefault();
  followTyped();
});
addEventListener("hashchange", () => {
  byId("name").value = followed();
  byId("search").scrollIntoView({ block: "nearest" });
  follow();
});
addEventListener("resize", () => {
  if (!state) return;
  drawTree(state, found);
  drawCharts();
});
repeat(pollState);
repeat(pollLock);
