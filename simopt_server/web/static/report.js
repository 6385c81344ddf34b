// Shows the session that the report's file holds.

const report = JSON.parse(document.getElementById("data").textContent);
const reportView = new SessionView(document.querySelector("main"), report.study, showReport);

function showReport() {
  const wanted = reportView.surface.quantity.value;
  const surface = report.surfaces.find((one) => one.quantity === wanted) ?? report.surfaces[0];
  reportView.show(report.overview, surface, report.configurations);
}

for (const surface of report.surfaces)
  surface.quantities = report.surfaces.map((one) => one.quantity);
showReport();

document.getElementById("workers").before(element("h2", { className: "appendix" }, "Appendix"));
const seedRows = report.seeds.map(({ phase, count: all, first }) => [
  phase,
  count(all),
  first.join(" ") + (all > first.length ? " …" : ""),
]);
fill(
  reportView.add("seeds", "Seeds", true),
  table(["phase", "different seeds", "in the order of the results"], seedRows),
);
reportView.has(
  "seeds",
  true,
  `All follow from the study's seed, ${report.study.seed}. An export has each replication's.`,
);
reportView.header.append(
  element("span", { className: "faint controls" }, `Report of ${moment(report.time)}`),
);

// The paper's width is not the window's, and it cannot be scrolled.
function fitWidth(isPrinting) {
  document.body.classList.toggle("paper", isPrinting);
  for (const { firstChild: table, clientWidth, scrollWidth } of document.querySelectorAll(
    ".scroll",
  ))
    table.style.zoom = isPrinting && scrollWidth ? clientWidth / scrollWidth : "";
  for (const chart of document.querySelectorAll(".js-plotly-plot"))
    if (chart.offsetWidth) Plotly.relayout(chart, { autosize: true });
}
addEventListener("beforeprint", () => fitWidth(true));
addEventListener("afterprint", () => fitWidth(false));
