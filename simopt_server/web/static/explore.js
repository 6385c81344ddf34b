// Charts of the table's rows, and of the answer's replications.

const MOST_DOTS = 2000;
const MOST_LINES = 150;

/** The rows that the result names, and an even share of the others. */
const thinned = (rows, most) =>
  rows.filter((row, n) => row.role || n % Math.ceil(rows.length / most) === 0);

/** The name, colour and rows of each kind, in the order of drawing. */
function groupsOf(rows, study) {
  const others = rows.filter((row) => !["today", "the answer"].includes(row.role));
  const fine = study.requirements.length ? "meets the requirements" : "tried";
  return [
    ["misses a requirement", "#dfb0a6", others.filter((row) => row.misses.length)],
    [fine, "#6f9bd1", others.filter((row) => !row.misses.length)],
    ["today", COLOURS.selection, rows.filter((row) => row.role === "today")],
    ["the answer", COLOURS.confirmation, rows.filter((row) => row.role === "the answer")],
  ].filter(([, , some]) => some.length);
}

/** Numbers are their own places. If there is text among the cells, each has its rank. */
function placesOf(column, rows) {
  const cells = [...new Set(rows.map(column.of))].filter((cell) => cell !== null);
  if (cells.every((cell) => typeof cell === "number"))
    return { of: column.of, cells: cells.sort((a, b) => a - b), ticks: {} };
  const ranks = new Map(cells.sort().map((cell, rank) => [cell, rank]));
  const ticktext = cells.map((cell) => label(String(cell), 16));
  return {
    of: (row) => ranks.get(column.of(row)) ?? null,
    cells,
    ticks:
      cells.length > 20 ? { showticklabels: false } : { tickvals: [...ranks.values()], ticktext },
  };
}

const rowText = (row, study) =>
  `${counted(row.basis, "replication")}<br>` +
  wrapped(
    paramsText(
      row.params,
      study.variables.map((one) => one.name),
      4,
    ),
  );

/** A list to choose from, which keeps its choice when its names change. */
class Chooser {
  constructor(text, onchange) {
    this.select = element("select", { onchange });
    this.node = element("label", {}, `${text} `, this.select);
    this.names = [];
  }

  offer(names, usual = names[0]) {
    if (JSON.stringify(names) === JSON.stringify(this.names)) return;
    const chosen = names.includes(this.value) ? this.value : usual;
    this.names = names;
    const option = (name, value) =>
      element("option", { value, selected: name === chosen }, clipped(name, 30));
    this.select.replaceChildren(...names.map(option));
  }

  get value() {
    return this.names[this.select.value];
  }
}

class ScatterView {
  constructor(table) {
    this.table = table;
    [this.up, this.across] = ["show", "against"].map(
      (text) => new Chooser(text, () => this.show()),
    );
    this.chart = element("div");
    const choosers = element("div", { className: "row" }, this.up.node, this.across.node);
    this.node = element("div", {}, choosers, this.chart);
  }

  show() {
    const { study, columns } = this.table;
    const offered = ["objective", "output", "variable"].flatMap((kind) =>
      columns.filter((one) => one.kind === kind),
    );
    const names = offered.map((one) => one.name);
    const bounded = names.slice(1).find((name) => study.requirements[0]?.includes(name));
    this.up.offer(names);
    this.across.offer(names, bounded ?? names[1] ?? names[0]);
    const rows = thinned(
      this.table.rows.filter((row) => row.objectives.length),
      MOST_DOTS,
    );
    const [x, y] = [this.across, this.up].map(({ value }) =>
      placesOf(offered[names.indexOf(value)], rows),
    );
    const traces = groupsOf(rows, study).map(([name, color, some]) => ({
      name,
      x: some.map(x.of),
      y: some.map(y.of),
      text: some.map((row) => rowText(row, study)),
      hoverinfo: "x+y+text",
      mode: "markers",
      marker: { color, ...(MARKS[name] ?? { size: 6 }) },
    }));
    draw(this.chart, traces, {
      height: 340,
      showlegend: true,
      uirevision: JSON.stringify([this.across.value, this.up.value]),
      xaxis: { ...title(this.across.value), ...x.ticks },
      yaxis: { ...title(this.up.value), ...y.ticks },
    });
  }
}

const MARKS = {
  today: { symbol: "diamond", size: 11 },
  "the answer": { symbol: "star", size: 16 },
};

/** Each row is a line. The axes are rows too, so that long names fit at any width. */
function drawParallel(node, { study, columns, rows: all }, importance = {}) {
  const share = ({ name }) => (Object.hasOwn(importance, name) ? importance[name] : 0);
  const of = (kind) => columns.filter((one) => one.kind === kind);
  const variables = of("variable").sort((a, b) => share(b) - share(a));
  const shown = [...variables.slice(0, 10), ...of("objective")];
  const rows = thinned(
    all.filter((row) => row.objectives.length),
    MOST_LINES,
  );
  const axes = shown.map((column) => {
    const places = placesOf(column, rows);
    const known = rows.map(places.of).filter((place) => place !== null);
    const [low, high] = [Math.min(...known), Math.max(...known)];
    const part = (place) => (high > low ? (place - low) / (high - low) : 0.5);
    return { ...places, of: (row) => (places.of(row) === null ? null : part(places.of(row))) };
  });
  const traces = groupsOf(rows, study).map(([name, color, some]) => ({
    name,
    x: some.flatMap((row) => [...axes.map((axis) => axis.of(row)), null]),
    y: some.flatMap(() => [...axes.keys(), null]),
    mode: "lines",
    hoverinfo: "skip",
    connectgaps: false,
    opacity: name in MARKS ? 1 : 0.45,
    line: { color, width: name in MARKS ? 3 : 1 },
  }));
  const end = (cell, x, y) => ({
    text: label(typeof cell === "number" ? rounded(cell, 3) : String(cell ?? ""), 10),
    ...{ x, y, xanchor: x ? "left" : "right", showarrow: false, font: { size: 11 } },
  });
  const room = innerWidth < 600 ? 0.35 : 0.18;
  draw(node, traces, {
    height: Math.max(70 + 36 * axes.length, 240),
    showlegend: true,
    annotations: axes.flatMap(({ cells }, y) => [end(cells[0], 0, y), end(cells.at(-1), 1, y)]),
    xaxis: { visible: false, range: [-room, 1 + room], fixedrange: true },
    yaxis: { ...rowsAxis(shown.map((one) => one.name)), showgrid: true },
  });
}

class HistogramView {
  constructor() {
    this.chooser = new Chooser("of", () => this.show(this.runs));
    this.chart = element("div");
    this.node = element(
      "div",
      {},
      element("div", { className: "row" }, this.chooser.node),
      this.chart,
    );
  }

  show(runs) {
    this.runs = runs;
    this.chooser.offer(runs.map((one) => one.name));
    const { name, values } = runs.find((one) => one.name === this.chooser.value);
    const marker = { color: COLOURS.confirmation, line: { color: "white", width: 1 } };
    draw(this.chart, [{ type: "histogram", x: values, marker }], {
      height: 270,
      uirevision: JSON.stringify(name),
      xaxis: title(name),
      yaxis: title(`replications, of ${count(values.length)}`),
    });
  }
}
