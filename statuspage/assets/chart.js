// The charts. The node sends only counters, so their history begins when the page opens.

const chartSpan = 60; // seconds
const smoothing = 5; // seconds over which a rate is taken
const longestGap = 4; // seconds between two readings that a line still joins

const readings = [];

// record adds a state's counters, with the rates up to then.
function record({ clock, entries, messages }) {
  const now = performance.now() / 1000, last = readings.at(-1);
  if (clock === last?.clock) return;
  const unbroken = last && clock > last.clock && entries >= last.entries && now - last.at <= longestGap;
  const reading = { at: now, clock, entries, messages, run: unbroken ? last.run : Symbol() };
  const from = readings.find((r) => r.run === reading.run && (r === last || clock - r.clock <= smoothing + 0.5));
  if (from) {
    const entered = entries - from.entries;
    reading.rate = entered / (clock - from.clock);
    if (entered > 0) reading.cost = (messages - from.messages) / entered;
  }
  readings.push(reading);
  while (now - readings[0].at > chartSpan) readings.shift();
}

const figure = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3, maximumFractionDigits: 2, roundingPriority: "lessPrecision" });

// roundUp returns the next of 1, 2, 5, 10 and so on.
function roundUp(value) {
  const unit = 10 ** Math.floor(Math.log10(Math.max(value, 1)));
  return unit * [1, 2, 5, 10].find((step) => unit * step >= value);
}

function drawChart(section, key) {
  const chart = section.querySelector(".chart"), { width, height } = chart.getBoundingClientRect();
  const left = 34, right = width - 2, top = 6, bottom = height - 18, latest = readings.at(-1);
  const most = roundUp(Math.max(0, ...readings.map((r) => r[key] ?? 0)));
  const stretches = [[]];
  for (const r of readings) {
    if (r[key] === undefined) stretches.push([]);
    else stretches.at(-1).push([right - ((latest.at - r.at) / chartSpan) * (right - left), bottom - (r[key] / most) * (bottom - top)]);
  }
  const label = (x, y, anchor, text) => svg("text", { x, y, "text-anchor": anchor }, text);
  chart.replaceChildren(
    ...stretches.filter((points) => points.length > 0).flatMap((points) => [
      svg("path", { class: "area", d: `M${points[0][0]} ${bottom}L${points.join("L")}V${bottom}` }),
      svg("path", { class: "line", d: `M${points.join("L")}h0` }),
    ]),
    label(left - 6, top + 4, "end", figure.format(most)), label(left - 6, bottom + 4, "end", "0"),
    label(left, height - 2, "start", "a minute ago"), label(right, height - 2, "end", "now"));
  chart.prepend(svg("path", { class: "rule", d: `M${left} ${top}H${right}M${left} ${bottom}H${right}` }));
  const value = latest[key] === undefined ? "–" : figure.format(latest[key]);
  chart.setAttribute("aria-label", `The last minute, on a scale up to ${figure.format(most)}`);
  show(section.querySelector(".figure"), value);
}

function drawCharts() {
  drawChart(byId("entries"), "rate");
  drawChart(byId("messages"), "cost");
}

