// The header: the node's health, a line of counts, and the problems.

const problemsInSight = 8; // the others are one click away

function showHealth(tone, words, state) {
  byId("health").className = `badge ${tone}`;
  show(byId("health"), words);
  document.title = [words, state?.node, "raymond"].filter(Boolean).join(" · ");
}

function countMembers(members, state) {
  const all = counted(members.length, "member");
  if (state.seats.some((seat) => seat.voter === "unknown")) return `${all}, all unknown`;
  const up = members.filter((seat) => seenUp(seat, state));
  const unknown = members.filter((seat) => seat.state === "unknown" && !seenUp(seat, state));
  return `${number(up.length)} of ${all} seen up${unknown.length > 0 ? `, ${number(unknown.length)} unknown` : ""}`;
}

function countVoters(members) {
  const voters = members.map((seat) => seat.voter).filter(Boolean), all = counted(voters.length, "voter");
  if (voters.length === 0) return "no failover";
  if (voters.includes("unknown")) return `${all}, all unknown`;
  return `${voters.filter((voter) => voter === "voting").length} of ${all} voting`;
}

// drawHealth counts members in trouble too, since they become a problem only once a restart would be over.
function drawHealth(members, state) {
  const troubled = members.filter((seat) => inTrouble(seat, state));
  if (!state.ready) showHealth("bad", "✕ Not ready", state);
  else if (state.problems.length > 0) showHealth("warn", `! Ready, ${counted(state.problems.length, "problem")}`, state);
  else if (troubled.length > 0) showHealth("warn", `! Ready, ${counted(troubled.length, "member")} not up`, state);
  else showHealth("good", "✓ Ready", state);
}

function drawProblems({ problems, ready }) {
  const items = problems.map((problem) => html("li", {}, problem)), rest = items.splice(problemsInSight), more = byId("more-problems");
  byId("problems").hidden = problems.length === 0;
  byId("problems").className = `notice ${ready ? "warn" : "bad"}`;
  show(byId("first-problems"), ...items);
  more.hidden = rest.length === 0;
  show(more.querySelector("summary"), `${number(rest.length)} more`);
  show(more.querySelector("ul"), ...rest);
}

function drawHeader(state) {
  const members = state.seats.filter((seat) => seat.state !== "guests");
  const facts = [
    members.length > 0 && countMembers(members, state),
    members.length > 0 && countVoters(members),
    state.guestCount > 0 && counted(state.guestCount, "guest"),
    members.length > 0 && `generation ${state.generation}`,
  ];
  show(byId("title"), state.cluster ? isolated(state.cluster) : "Unnamed cluster");
  show(byId("summary"), `Seen from ${state.guest ? "guest" : "member"} `, html("b", {}, isolated(state.node)),
    ...facts.filter(Boolean).map((fact) => ` · ${fact}`));
  drawHealth(members, state);
  drawProblems(state);
  byId("change").hidden = !state.change;
  show(byId("change"), html("b", {}, "Change under way: "), state.change);
}

