// The list of the whole cluster's holds and waiters.

const mostNamed = 5; // processes in a sentence
const longName = 40, longNote = 60; // characters from which they get a line of their own
const staleListing = 3; // seconds from which the page gives a listing's age

const showHolds = steadyList(byId("holds"));

function callWords({ kind, permit }, waiting) {
  if (waiting) return { read: "waits to read", permit: "waits for a permit" }[kind] ?? "waits";
  return { read: "reads", permit: `permit ${permit}` }[kind] ?? "holds";
}

function drawCall(call, waiting) {
  const { name, host, pid, id } = call.process;
  return html("li", { class: call.note.length > longNote ? "call long" : "call" },
    html("span", { class: `state ${waiting ? "warn" : "good"}` }, callWords(call, waiting)),
    html("span", { class: "process" }, html("b", {}, isolated(name)), " ",
      html("span", { class: "quiet" }, `pid ${pid}`, ...(host ? [" on ", isolated(host)] : []), " ", html("span", { class: "id" }, `id ${id}`))),
    html("bdi", { class: "call-note" }, call.note),
    html("span", { class: "age" }, age(call.age)));
}

function drawCalls({ oldest, count }, waiting) {
  const more = count - oldest.length;
  return [...oldest.map((call) => drawCall(call, waiting)),
    more > 0 && html("li", { class: "quiet" }, `and ${counted(more, waiting ? "younger waiter" : "younger hold")}`)];
}

function drawListedLock(lock) {
  return html("li", { class: lock.name.length > longName ? "long" : "" },
    html("p", { class: "lock-name" }, lockLink(lock.name)),
    html("ul", {}, ...drawCalls(lock.holds, false),
      lock.unsure && html("li", { class: "quiet" }, "some holders may be missing until the next listing"),
      ...drawCalls(lock.waiters, true)));
}

function countCalls(listing, filter) {
  const { locks, holds, waiters, errors, progress } = listing;
  if (progress === "queued") return "Waiting for the next listing";
  const shown = locks.reduce((sum, lock) => sum + lock.holds.oldest.length + lock.waiters.oldest.length, 0);
  const all = `${counted(holds, "hold")} and ${counted(waiters, "waiter")}`, leftOut = holds + waiters - shown;
  const whole = progress === "ended" && errors.length === 0;
  return [
    whole && holds + waiters === 0 ? (filter ? "No name in use matches" : "Nothing is held or awaited") : all,
    progress === "under way" && " so far",
    leftOut > 0 && `; ${number(leftOut)} left out, so narrow the filter`,
    listing.age >= staleListing && ` · listed ${age(listing.age)} ago`,
  ].filter(Boolean).join("");
}

function drawListingErrors(errors) {
  byId("listing-errors").hidden = errors.length === 0;
  show(byId("listing-errors"), ...errors.map((error) => html("li", {}, error)));
}

let drawnFilter = "";

function drawHolds(listing, filter) {
  show(byId("hold-count"), countCalls(listing, filter));
  drawListingErrors([...listing.errors, ...(listing.moreErrors > 0 ? [`and ${counted(listing.moreErrors, "more error")}`] : [])]);
  showHolds(new Map(listing.locks.map((lock) => [lock.name, drawListedLock(lock)])), { afresh: filter !== drawnFilter });
  drawnFilter = filter;
}

// heldBy says who holds a listed lock, such as "read by a, b × 2". It returns no words if nobody does.
function heldBy(lock) {
  const { oldest = [], count } = lock?.holds ?? {};
  if (oldest.length === 0) return [];
  const named = [...Map.groupBy(oldest, (call) => call.process.name)].sort(([a], [b]) => (a < b ? -1 : 1)).slice(0, mostNamed);
  const more = count - named.reduce((sum, [, calls]) => sum + calls.length, 0);
  return [
    oldest.every((call) => call.kind === "read") ? "read by " : "held by ",
    ...joined(named.map(([name, calls]) => html("span", {}, isolated(name), calls.length > 1 && `\u00a0×\u00a0${calls.length}`)), ", "),
    more > 0 && ` and ${number(more)} more`,
  ];
}

