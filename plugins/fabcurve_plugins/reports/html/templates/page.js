const element = (id) => document.getElementById(id);
const between = (a, b, share) => a + (b - a) * share;

function lastWithin(loads, times, limit) {
  const last = times.findLastIndex((time) => time <= limit);
  if (last < 0 || last === times.length - 1) return loads[Math.max(last, 0)];
  return between(loads[last], loads[last + 1], (limit - times[last]) / (times[last + 1] - times[last]));
}

function draw(id, chart) {
  const config = { responsive: true, displayModeBar: false };
  if (chart.layout.barmode) element(id).style.height = `${7 + 1.6 * chart.data[0].y.length}rem`;
  return Plotly.react(id, structuredClone(chart.data), structuredClone(chart.layout), config);
}

function fillTable(id, header, rows) {
  const line = (tag) => (cells) => {
    const row = document.createElement("tr");
    for (const cell of cells) row.appendChild(document.createElement(tag)).textContent = cell;
    return row;
  };
  element(id).replaceChildren(line("th")(header), ...rows.map(line("td")));
}

for (const box of document.querySelectorAll("input[type=search]")) {
  const [, ...rows] = box.nextElementSibling.querySelectorAll("tr");
  const texts = rows.map((row) => [...row.cells].map((cell) => cell.textContent.toLowerCase()).join(" "));
  box.addEventListener("input", () => {
    const words = box.value.toLowerCase().split(" ");
    rows.forEach((row, place) => (row.hidden = !words.every((word) => texts[place].includes(word))));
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
