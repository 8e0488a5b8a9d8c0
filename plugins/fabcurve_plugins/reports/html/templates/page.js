const element = (id) => document.getElementById(id);
const between = (a, b, share) => a + (b - a) * share;

function lastWithin(loads, times, limit) {
  const last = times.findLastIndex((time) => time <= limit);
  if (last < 0 || last === times.length - 1) return loads[Math.max(last, 0)];
  return between(loads[last], loads[last + 1], (limit - times[last]) / (times[last + 1] - times[last]));
}

// No load is 2 or more, so such a number is meant in percent.
const asLoad = (typed) => (typed >= 2 ? typed / 100 : typed);

function draw(id, chart) {
  const config = { responsive: true, displayModeBar: false };
  if (chart.layout.barmode) element(id).style.height = `${7 + 1.6 * chart.data[0].y.length}rem`;
  offerFigures(id, chart);
  return Plotly.react(id, structuredClone(chart.data), structuredClone(chart.layout), config);
}

// Each chart has its figures below it, for those who cannot hover. They are laid out once opened.
function offerFigures(id, chart) {
  if (!element(`${id}-figures`)) {
    const html = `<summary>The chart's figures</summary><div class="scroll long" tabindex="0"><table id="${id}-figures" class="figures"></table></div>`;
    element(id).after(Object.assign(document.createElement("details"), { className: "small on-screen", innerHTML: html }));
  }
  const details = element(id).nextElementSibling;
  details.ontoggle = () => details.open && fillTable(`${id}-figures`, ...figuresOf(chart));
  details.ontoggle();
}

function figuresOf({ data: traces, layout }) {
  const plain = (label) => String(label ?? "").replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&");
  const cell = (value) => (typeof value === "number" ? value.toLocaleString("en", { maximumSignificantDigits: 5 }) : plain(value));
  const [xTitle, yTitle] = [layout.xaxis, layout.yaxis].map((axis) => plain(axis.title.text));
  if (traces[0].z) {
    const { x, y, z } = traces[0];
    return [[`${yTitle}, against ${xTitle}`, ...x.map(cell)], y.map((up, at) => [up, ...z[at]].map(cell))];
  }
  const rows = traces.flatMap((trace, place) => {
    if (trace.hoverinfo === "skip") return [];
    const [names, values, bars] = layout.barmode ? [trace.y, trace.x, trace.error_x] : [trace.x, trace.y, trace.error_y];
    const band = traces[place - 1]?.fill ? traces[place - 1].y : null;
    const ends = (at) => {
      if (band) return [band[at], band.at(-1 - at)];
      return bars?.array[at] ? [values[at] - (bars.arrayminus ?? bars.array)[at], values[at] + bars.array[at]] : ["", ""];
    };
    return values.map((value, at) => [trace.name, names[at], value, ...ends(at)].map(cell));
  });
  const header = ["", ...(layout.barmode ? ["", xTitle] : [xTitle, yTitle]), "from", "to"];
  const kept = (row) => row.filter((_, at) => rows.some((one) => one[at]));
  return [kept(header), rows.map(kept)];
}

function fillTable(id, header, rows) {
  const line = (tag) => (cells) => {
    const row = document.createElement("tr");
    for (const cell of cells) row.appendChild(document.createElement(tag)).textContent = cell;
    return row;
  };
  element(id).replaceChildren(line("th")(header), ...rows.map(line("td")));
}

// Rows must have all of the words. If none has, as with two lots' names, any word will do.
function matching(texts, typed) {
  return typed.toLowerCase().split(/[,;]/).filter((part) => part.trim()).flatMap((part) => {
    const words = part.split(/\s+/).filter(Boolean);
    const having = (test) => texts.flatMap((text, place) => (words[test]((word) => text.includes(word)) ? [place] : []));
    return having("every").length ? having("every") : having("some");
  });
}

for (const box of document.querySelectorAll("input[type=search]")) {
  const count = box.nextElementSibling;
  const [, ...rows] = count.nextElementSibling.querySelectorAll("tr");
  const texts = rows.map((row) => [...row.cells].map((cell) => cell.textContent.toLowerCase()).join(" "));
  box.addEventListener("input", () => {
    const found = new Set(matching(texts, box.value));
    const isFiltered = /[^\s,;]/.test(box.value);
    rows.forEach((row, place) => (row.hidden = isFiltered && !found.has(place)));
    count.textContent = isFiltered ? `Showing the ${found.size} of ${rows.length} rows that match "${box.value.trim()}".` : "";
  });
}

// Paper is narrower than most screens, and plotly does not notice by itself.
for (const [event, width] of [["beforeprint", 660], ["afterprint", null]]) {
  addEventListener(event, () => {
    for (const chart of document.querySelectorAll(".js-plotly-plot")) {
      Plotly.relayout(chart, { width, autosize: width === null });
    }
  });
}
