// Shows the session that the report's file holds.

const report = JSON.parse(document.getElementById("data").textContent);
const showReport = () => reportView.show(report.overview, report.surface);
const reportView = new SessionView(document.querySelector("main"), report.study, showReport);
showReport();

const seedRows = report.seeds.map(({ phase, count: all, first }) => [
  phase,
  count(all),
  first.join(" ") + (all > first.length ? " …" : ""),
]);
fill(
  reportView.add("seeds", "Seeds", true),
  paragraph(
    `All follow from the study's seed, ${report.study.seed}. An export has each replication's.`,
    "faint",
  ),
  table(["phase", "distinct", "in the order told"], seedRows),
);
reportView.has("seeds", true);
reportView.header.append(
  element("span", { className: "faint controls" }, `Report of ${moment(report.time)}`),
);
