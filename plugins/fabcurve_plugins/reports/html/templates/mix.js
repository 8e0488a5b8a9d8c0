const { parts } = queues;
const { units } = data;
const state = { load: Math.round(1000 * (span[0] + 0.75 * (span[1] - span[0]))) / 1000, shares: [...usual] };
const text = (value, digits = 4) =>
  value.toLocaleString("en", { minimumSignificantDigits: digits, maximumSignificantDigits: digits });
const label = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
const steps = (low, high, count) => Array.from({ length: count }, (_, at) => low + (high - low) * at / (count - 1));
const sheet = () => sheets[element("product").selectedIndex];
const layer = () => Math.max(sheet().layers.findIndex((one) => one.percentile === Number(element("figure").value)), 0);
const drawn = (own) => own.layers.flatMap((one, at) => (at === 0 || (one.percentile && one.shown) ? [at] : []));
const inRange = ({ low, high }, share) => share >= low - 5e-4 && share <= high + 5e-4;
const percent = (share) => `${Number((100 * share).toFixed(1))}%`;

function bottleneck() {
  const busy = busyAt(state.shares);
  return queues.stations[busy.indexOf(Math.max(...busy))].name;
}

function trouble() {
  const off = parts.findIndex((part, at) => !inRange(part, state.shares[at]));
  if (state.isEmpty) return "Nothing is released. Give some product a number above 0.";
  if (state.load >= 1) return `${bottleneck() ?? "The factory"} cannot carry this: it needs ${percent(state.load)} of its capacity.`;
  if (off >= 0) return `This study covers shares of ${parts[off].name} from ${percent(parts[off].low)} to ${percent(parts[off].high)}.`;
  return state.load >= span[0] - 1e-9 && state.load <= span[1] + 1e-9 ? "" : `This study covers loads from ${span[0]} to ${span[1]}.`;
}

// The others make room, each by as much as its range leaves.
function setShare(moved, share) {
  const gap = state.shares[moved] - share;
  const room = parts.map(({ low, high }, at) =>
    (at === moved ? 0 : Math.max(gap > 0 ? high - state.shares[at] : state.shares[at] - low, 1e-9)));
  state.shares = state.shares.map((own, at) => (at === moved ? share : own + gap * room[at] / sum(room)));
}

// Typed shares and starts are read from all their boxes, so that none changes under the user's hands.
const typed = (kind) => parts.map((_, at) => Math.max(element(`${kind}${at}`).valueAsNumber || 0, 0));

function setShares(weights) {
  state.isEmpty = !sum(weights);
  if (!state.isEmpty) state.shares = weights.map((one) => one / sum(weights));
}

function setRate(starts) {
  state.load = starts / units.rate / capacityAt(state.shares) || 1e-9;
}

function showControls(typing = "") {
  const capacity = capacityAt(state.shares) * units.rate;
  const kind = (id) => id.replace(/^(share|starts)\d+$/, "$1");
  const put = (id, value, decimals) => kind(id) === kind(typing) || (element(id).value = Number(value.toFixed(decimals)));
  state.shares.forEach((share, at) => {
    put(`slide${at}`, share, 6);
    put(`share${at}`, 100 * share, 1);
    put(`starts${at}`, Number((share * state.load * capacity).toPrecision(4)), 9);
  });
  const total = kind(typing) === "share" ? Number(sum(typed("share")).toFixed(1)) : 100;
  element("total-share").value = total;
  element("scaled").textContent = total && Math.abs(total - 100) > 0.25
    ? `The shares add up to ${total}%, so the figures are for ${state.shares.map(percent).join(", ")}.` : "";
  put("total-starts", Number((state.load * capacity).toPrecision(4)), 9);
  put("load", state.load, 3);
  put("slider", state.load, 3);
  element("rate").textContent = text(state.load * capacity);
  element("limit").textContent = `The capacity at this mix is ${text(capacity)} ${units.rate_label}.`
    + (bottleneck() ? ` The bottleneck is ${bottleneck()}.` : "");
}

function showReadings() {
  const shares = new Map([[null, 1], ...productShares(state.shares)]);
  const rows = sheets.map((own) => {
    const bands = bandsAt(own, [state.load, ...state.shares]);
    const cell = (at) => {
      const [value, low, high] = bands[at].map((one) => text(one * units.time));
      return `${value}\n(${low} to ${high})`;
    };
    const stay = bands[Math.max(own.layers.findIndex((one) => one.quantity === "stay"), 0)][0];
    const wip = stay * shares.get(own.product) * state.load * capacityAt(state.shares);
    return [own.product ?? "all lots", ...drawn(own).map(cell), text(wip, 3)];
  });
  fillTable("readings", ["", ...[...element("figure").options].map((one) => one.text), "WIP"], rows);
}

function showPromise(grid, bands) {
  const limit = element("lead-time").valueAsNumber / units.time;
  const [load, high, low] = [0, 1, 2].map((side) => lastWithin(grid, bands.map((all) => all[layer()][side]), limit));
  const rate = text(load * capacityAt(state.shares) * units.rate);
  let answer = `To keep that lead time at this mix, release at most ${rate} ${units.rate_label}: load ${load.toFixed(3)} `
    + `(95% interval ${low.toFixed(3)} to ${high.toFixed(3)}).${high >= span[1] ? " A load above the study's may keep it too." : ""}`;
  if (bands.every((all) => all[layer()][0] > limit)) answer = `No load from ${span[0]} to ${span[1]} keeps that lead time.`;
  element("promise").textContent = limit > 0 ? answer : "Type a lead time to see how much can be released.";
}

function showCurves() {
  const [low, high] = span.map((load) => Math.log(load / (1 - load)));
  const grid = [span[0], ...steps(low, high, 129).slice(1, -1).map((x) => 1 / (1 + Math.exp(-x))), span[1]];
  const bands = grid.map((load) => bandsAt(sheet(), [load, ...state.shares]));
  const traces = drawn(sheet()).flatMap((at, place) => {
    const [value, below, above] = [0, 1, 2].map((side) => bands.map((all) => all[at][side] * units.time));
    const [band, line] = data.curves.data.slice(2 * place);
    return [{ ...band, x: [...grid, ...grid.toReversed()], y: [...below, ...above.reverse()] }, { ...line, x: grid, y: value }];
  });
  const mark = { type: "line", yref: "paper", x0: state.load, x1: state.load, y0: 0, y1: 1, line: { width: 1 } };
  draw("curves", { data: traces, layout: { ...data.curves.layout, shapes: [mark] } });
  showPromise(grid, bands);
}

function showMap() {
  const isPair = parts.length === 2;
  const x = steps(parts[0].low, parts[0].high, 46);
  const y = isPair ? steps(...span, 46) : steps(parts[1].low, parts[1].high, 46);
  const z = y.map((up) => x.map((across) => {
    const place = isPair ? [up, across, 1 - across] : [state.load, across, up, 1 - across - up];
    return inRange(parts.at(-1), place.at(-1)) ? bandsAt(sheet(), place)[layer()][0] * units.time : null;
  }));
  const axis = (own, title) => ({ ...own, tickformat: ".0%", showgrid: false, title: { ...own.title, text: title } });
  const [first, second] = parts.map(({ name }) => `Share of ${label(name)}`);
  const { layout } = data.map;
  draw("map", {
    data: [
      { type: "heatmap", x, y, z, colorscale: "Cividis", colorbar: { thickness: 12 }, hoverongaps: false, hovertemplate: "%{z:,.4r}<extra></extra>" },
      { x: [state.shares[0]], y: [isPair ? state.load : state.shares[1]], mode: "markers", hoverinfo: "skip", marker: { size: 12, color: "#fff", line: { width: 2 } } },
    ],
    layout: { ...layout, hovermode: "closest", xaxis: axis(layout.xaxis, first), yaxis: axis(layout.yaxis, isPair ? "Load" : second) },
  });
}

function showStations() {
  const { busy, spent } = spentAt(sheet().product, [state.load, ...state.shares]);
  const named = queues.stations.map(({ name }, at) => ({ name, busy: busy[at], wait: spent[at + 2] })).filter((one) => one.name);
  const longest = named.sort((a, b) => b.wait - a.wait).slice(0, 15);
  const bars = { x: longest.map((one) => one.wait * units.time), y: longest.map((one) => `${label(one.name)} (${Math.round(100 * one.busy)}%)`) };
  draw("stations", { data: [{ ...data.stations.data[0], ...bars }], layout: data.stations.layout });
}

function show(typing) {
  showControls(typing);
  element("outside").textContent = trouble();
  element("outside").hidden = !trouble();
  for (const part of document.querySelectorAll(".known")) part.hidden = Boolean(trouble());
  if (trouble()) return;
  showReadings();
  showCurves();
  if (element("map")) showMap();
  if (element("stations")) showStations();
}

function listen(id, change) {
  element(id).addEventListener("input", ({ target }) => {
    if (change) state.isEmpty = false;
    change?.(Math.max(target.valueAsNumber || 0, 0));
    show(id);
  });
}

parts.forEach((_, at) => {
  listen(`slide${at}`, (share) => setShare(at, share));
  listen(`share${at}`, () => setShares(typed("share")));
  listen(`starts${at}`, () => {
    setShares(typed("starts"));
    setRate(sum(typed("starts")));
  });
});
for (const id of ["load", "slider"]) listen(id, (load) => (state.load = asLoad(load) || 1e-9));
listen("total-starts", setRate);
for (const id of ["product", "figure", "lead-time"]) listen(id);
show();
