// This only looks values up in tables, with straight lines between neighbouring entries.
const product = () => data.products[element("product")?.selectedIndex ?? 0];
const byRate = () => element("axis").selectedIndex === 1;

function showChart() {
  const chart = product().charts[Number(byRate())];
  const x = data.stops[element("slider").value] * (byRate() ? data.ratePerLoad : 1);
  const mark = { type: "line", yref: "paper", x0: x, x1: x, y0: 0, y1: 1, line: { width: 1 } };
  draw("curves", { data: chart.data, layout: { ...chart.layout, shapes: [mark] } });
}

function showStations(load) {
  const { plot, loads, waits, busy } = data.stations;
  const above = loads.findIndex((one) => one >= load);
  const next = above < 0 ? loads.length - 1 : above;
  const last = Math.max(next - 1, 0);
  const share = next === last ? 0 : Math.min((load - loads[last]) / (loads[next] - loads[last]), 1);
  const at = (table) => table[last].map((value, place) => between(value, table[next][place], share));
  const shares = at(busy).map((one) => ` (${Math.round(100 * one)}%)`);
  const y = plot.data[0].y.map((name, place) => name + (shares[place] ?? ""));
  element("station-load").textContent = load;
  draw("stations", { data: [{ ...plot.data[0], y }, { ...plot.data[1], y, x: at(waits) }], layout: plot.layout });
}

function showCauses(stop) {
  const { plot, unit, times } = data.causes;
  const whole = times[stop].reduce((sum, time) => sum + time);
  const row = (name, time) => [name, Number(time.toPrecision(3)), `${((100 * time) / whole).toFixed(1)}%`];
  const rows = plot.data[0].y.map((name, place) => row(name, times[stop][place]));
  element("cause-load").textContent = data.stops[stop];
  fillTable("cause-table", ["cause", `time (${unit})`, "share"], [...rows, row("in all", whole)]);
  draw("causes", { data: [{ ...plot.data[0], x: times[stop] }], layout: plot.layout });
}

function showLoad() {
  const stop = element("slider").value;
  element("rate").textContent = data.rates[stop];
  element("slider").setAttribute("aria-valuetext", data.stops[stop]);
  const rows = product().readings.map(({ label, unit, cells }) => {
    const [value, low, high] = cells[stop].split(" ");
    return [label, `${value} ${unit}`, `${low} to ${high}`];
  });
  fillTable("readings", [`at load ${data.stops[stop]}`, "estimate", "95% interval"], rows);
  showChart();
  if (data.causes) showCauses(stop);
  if (data.stations) showStations(data.stops[stop]);
}

function typeLoad() {
  const typed = asLoad(element("load").valueAsNumber);
  const distances = data.stops.map((load) => Math.abs(load - typed));
  const isKnown = typed >= data.stops[0] && typed <= data.stops.at(-1);
  element("outside").hidden = isKnown;
  element("readings").hidden = element("rate").parentElement.hidden = !isKnown;
  if (isKnown) {
    element("slider").value = distances.indexOf(Math.min(...distances));
    showLoad();
  }
}

function slide() {
  element("load").value = data.stops[element("slider").value];
  typeLoad();
}

function timesAt(level) {
  const { mean, levels, percentiles } = product().promises;
  if (Number.isNaN(level)) return mean;
  if (!(level >= levels[0] && level <= levels.at(-1))) return null;
  const above = levels.findIndex((known) => known >= level);
  if (above === 0) return percentiles[0];
  const share = (level - levels[above - 1]) / (levels[above] - levels[above - 1]);
  return percentiles[above].map((row, r) =>
    row.map((time, i) => between(percentiles[above - 1][r][i], time, share)));
}

function promise() {
  const limit = element("lead-time").valueAsNumber;
  const times = timesAt(element("service")?.valueAsNumber ?? NaN);
  const [bottom, top] = [data.grid[0], data.grid.at(-1)];
  const { levels } = product().promises;
  if (!(limit > 0)) return ["Type a lead time above 0."];
  if (!times) return [`This study covers service levels from ${levels[0]} to ${levels.at(-1)}%.`];
  if (Math.min(...times[0]) > limit) return [`No load from ${bottom} to ${top} keeps that.`];
  const [load, high, low] = times.map((row) => lastWithin(data.grid, row, limit));
  const digits = { minimumSignificantDigits: 4, maximumSignificantDigits: 4 };
  const rate = (load * data.ratePerLoad).toLocaleString("en", digits);
  const interval = `95% interval ${low.toFixed(3)} to ${high.toFixed(3)}`;
  return [
    `Release at most ${rate} ${element("promise").dataset.unit}.`,
    `That is load ${load.toFixed(3)} (${interval}).`,
    high >= top ? `The study ends at load ${top}; a higher one may keep it too.` : "",
    low <= bottom ? "Within the band, it may be that no load in the study keeps it." : "",
  ];
}

function showPromise() {
  if (!element("promise")) return;
  const [answer, ...notes] = promise();
  element("promise").textContent = answer;
  element("promise-notes").textContent = notes.join(" ").trim();
}

function showProduct() {
  fillTable("figures", ...product().table);
  typeLoad();
  showChart();
  showPromise();
}

const listeners = {
  product: showProduct, axis: showChart, slider: slide, load: typeLoad,
  "lead-time": showPromise, service: showPromise,
};
for (const [id, listener] of Object.entries(listeners)) element(id)?.addEventListener("input", listener);
element("load").value = data.stops[element("slider").value];
showProduct();
if (data.residuals) draw("residuals", data.residuals);
