// The table of the locks of which this node keeps some state.

const showLocks = steadyList(byId("locks"));

// drawLock takes what the cluster's listing has on the same name, if anything.
function drawLock(lock, listed) {
  const cell = (label, ...content) => html("td", { "data-label": label }, ...content);
  const tone = { lost: "bad", awaited: "warn", held: "good", shared: "good" }[lock.state] ?? "";
  const token = lock.semaphore ? [] : lock.here ? ["here"] : lock.toward ? ["toward ", isolated(lock.toward)] : ["unknown"];
  const holders = ["held", "shared"].includes(lock.state) ? [] : heldBy(listed);
  return html("tr", {},
    html("td", {}, lockLink(lock.name)),
    html("td", {}, html("span", { class: `state ${tone}` }, lock.state), lock.detail && ` ${lock.detail}`,
      holders.length > 0 && html("span", { class: "quiet" }, lock.detail ? " · " : " ", ...holders)),
    cell("held for", lock.held > 0 && age(lock.held)),
    cell("waiters", lock.waiters > 0 && number(lock.waiters)),
    cell("longest wait", lock.waited > 0 && age(lock.waited)),
    cell("token", ...token),
    cell("next", ...joined(lock.queue.map(isolated), ", ")));
}

function drawLocks({ locks, lockCount }, listing) {
  const listed = new Map(listing?.locks.map((lock) => [lock.name, lock]));
  const count = lockCount === 0 ? "None is in use" : counted(lockCount, "lock");
  show(byId("lock-count"), locks.length < lockCount ? `${locks.length} of ${count}; follow any other by its name` : count);
  showLocks(new Map(locks.map((lock) => [`${lock.semaphore} ${lock.name}`, drawLock(lock, listed.get(lock.name))])));
  byId("lock-table").hidden = byId("locks").rows.length === 0;
}

