function filled(chart, plan) {
  const view = element("product")?.selectedIndex ?? 0;
  const traces = chart.data.map((trace) => {
    if (trace.meta === "releases") return { ...trace, y: plan.releases[view] };
    if (trace.meta === "demand") return { ...trace, y: data.demands[view] };
    const band = plan.bands[view ? `${data.products[view - 1]}: ${trace.meta}` : trace.meta];
    if (!band) return trace;
    const [mean, low, high] = band;
    const x = mean.map((_, at) => data.demands[0].length * (at + 1) / mean.length);
    return trace.fill ? { ...trace, x: [...x, ...x.toReversed()], y: [...low, ...high.toReversed()] } : { ...trace, x, y: mean };
  });
  return { data: traces, layout: chart.layout };
}

function showPlan() {
  const plan = data.plans[element("plan").selectedIndex];
  const other = data.plans[element("other").selectedIndex - 1];
  const shown = other && other !== plan ? [plan, other] : [plan];
  const ring = {
    x: [plan.point[0]], y: [plan.point[1]], name: "selected", mode: "markers", hoverinfo: "skip",
    marker: { symbol: "circle-open", size: 22, color: "#222", line: { width: 2 } },
  };
  draw("front", { data: [...data.front.data, ring], layout: data.front.layout });
  draw("flows", filled(data.flows, plan));
  draw("levels", filled(data.levels, plan));
  if (data.products.length) {
    const lines = data.products.flatMap((name, at) =>
      shown.map((one) => [shown[1] ? `${name}, for ${one.name}` : name, ...one.releases[at + 1]]));
    fillTable("releases", ["period", ...data.demands[0].map((_, at) => at + 1)], lines);
  } else {
    element("releases").textContent = plan.text;
    element("other-releases").textContent = shown[1] ? `For ${other.name} on time, release ${other.text}` : "";
  }
  const titles = JSON.parse(element("scores").dataset.titles);
  const rows = titles.map((title, i) => [title, ...shown.map((one) => one.figures[i])]);
  fillTable("scores", ["", ...shown.map((one) => `${one.name}, ${one.simulated ? "simulated" : "predicted"}`)], rows);
  if (plan.service.length) {
    fillTable("service", plan.service[0], plan.service.slice(1));
    element("service-by").textContent = plan.simulated ? "simulated" : "predicted";
  }
  element("unchecked").hidden = Boolean(plan.simulated);
  element("command").textContent = plan.command;
  element("plan-warning").textContent = plan.warnings.join(" ");
  element("plan-warning").hidden = !plan.warnings.length;
}

function download() {
  const link = document.createElement("a");
  const plan = data.plans[element("plan").selectedIndex];
  link.href = `data:text/csv,${encodeURIComponent(plan.csv)}`;
  link.download = plan.file;
  link.click();
}

element("plan").selectedIndex = data.first;
element("other").selectedIndex = 1 + data.plans.findLastIndex((one, at) => one.simulated && at !== data.first);
for (const id of ["plan", "other"]) element(id).addEventListener("input", showPlan);
element("product")?.addEventListener("input", showPlan);
element("download").addEventListener("click", download);
showPlan();
element("front").on("plotly_click", ({ points }) => {
  element("plan").selectedIndex = points[0].customdata;
  showPlan();
});
