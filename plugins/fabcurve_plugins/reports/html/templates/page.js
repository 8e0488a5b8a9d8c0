const data = JSON.parse(document.getElementById("data").textContent);
const element = (id) => document.getElementById(id);

function draw(id, chart) {
  const config = { responsive: true, displayModeBar: false };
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

// Paper is narrower than most screens, and plotly does not notice by itself.
for (const [event, width] of [["beforeprint", 660], ["afterprint", null]]) {
  addEventListener(event, () => {
    for (const chart of document.querySelectorAll(".js-plotly-plot")) {
      Plotly.relayout(chart, { width, autosize: width === null });
    }
  });
}
