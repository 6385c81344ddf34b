// The charts of a session's course and answer.

const COLOURS = {
  search: "#1f63b5",
  selection: "#e08a1e",
  confirmation: "#2c9a5b",
  warning: "#b5361f",
  grey: "#8792a2",
};
const BAND = "rgba(31, 99, 181, 0.16)";

function draw(node, traces, { xaxis, yaxis, ...layout }) {
  const drawn = JSON.stringify([traces, xaxis, yaxis, layout]);
  if (node.drawn === drawn || !window.Plotly) return;
  node.drawn = drawn;
  const axis = { automargin: true, zeroline: false, gridcolor: "#e9edf2" };
  node.style.height = `${layout.height ?? 300}px`;
  const settings = {
    margin: { l: 8, r: 12, t: 8, b: 8 },
    font: { family: "system-ui, sans-serif", size: 12, color: "#1c2430" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { align: "left" },
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    uirevision: "kept",
    ...layout,
    height: undefined,
    xaxis: { ...axis, ...xaxis },
    yaxis: { ...axis, ...yaxis },
  };
  Plotly.react(node, traces, settings, { displayModeBar: false, responsive: true });
}

const title = (text) => ({ title: { text: wrapped(text, 36, 2), standoff: 8 } });

/** An axis with a row for each name, the first at the top. Equal names stay apart. */
const rowsAxis = (names) => ({
  tickvals: names.map((_, index) => index),
  ticktext: names.map((name) => wrapped(name, innerWidth < 600 ? 16 : 28, 2)),
  range: [names.length - 0.5, -0.5],
  ticklabelstandoff: 4,
  showgrid: false,
  fixedrange: true,
});

function band(x, lows, highs, name, shape = "linear") {
  const edge = { x, mode: "lines", line: { width: 0, shape }, hoverinfo: "skip" };
  return [
    { ...edge, y: lows, showlegend: false },
    { ...edge, y: highs, fill: "tonexty", fillcolor: BAND, name },
  ];
}

function errorBars(estimates, colour) {
  const array = estimates.map(({ mean, high = mean }) => high - mean);
  const arrayminus = estimates.map(({ mean, low = mean }) => mean - low);
  const style = { color: colour, thickness: 1.2, width: 0 };
  return { type: "data", symmetric: false, array, arrayminus, ...style };
}

/** Early answers can be far off, and would flatten all the rest. */
function focusedRange(values, last) {
  const sorted = [...values].sort((a, b) => a - b);
  const at = (part) => sorted[Math.round(part * (sorted.length - 1))];
  const low = Math.min(at(0.1), last.low ?? last.mean);
  const high = Math.max(at(0.9), last.high ?? last.mean);
  return high > low ? [low - 0.35 * (high - low), high + 0.35 * (high - low)] : undefined;
}

function drawHistory(node, { milestones, result }, surface) {
  const traces = [];
  const hindsight = surface?.hindsight ?? [];
  if (hindsight.length) {
    const x = hindsight.map((one) => Number(one.replications));
    const column = (key) => hindsight.map((one) => one.prediction[key]);
    traces.push(...band(x, column("low"), column("high"), "its interval", "hv"));
    const line = { color: COLOURS.search, shape: "hv", width: 2 };
    traces.push({
      x,
      y: column("mean"),
      mode: "lines",
      line,
      name: "the same, by the latest model",
    });
  }
  const estimates = milestones.map((one) => one.objective);
  const dots = (some, name, marker) => ({
    x: some.map((one) => Number(one.replications)),
    y: some.map((one) => one.objective.mean),
    text: some.map(
      (one) =>
        `${estimateText(one.objective)}<br>${wrapped(paramsText(one.params, result.variables))}`,
    ),
    hoverinfo: "text",
    mode: "markers",
    marker,
    name,
  });
  const which = (misses) => milestones.filter((one) => one.misses === misses);
  traces.push(
    dots(which(false), "the best at that moment", { color: COLOURS.grey, size: 6 }),
    dots(which(true), "one that misses a requirement", {
      color: COLOURS.warning,
      size: 7,
      symbol: "x",
    }),
  );
  const means = [...estimates, ...hindsight.map((one) => one.prediction)].map((one) => one.mean);
  draw(node, traces, {
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "reversed" },
    xaxis: { ...title("replications"), rangemode: "tozero" },
    yaxis: {
      ...title(result.objectives[0].expression),
      range: focusedRange(means, estimates.at(-1)),
    },
  });
}

/** Named as in the account's tables. */
const rivalsOf = ({ runners_up, requested, control, params, variables }) => [
  ...runners_up
    .slice(0, 5)
    .map((one, n) => ({ ...one, name: `runner-up ${n + 1}` }))
    .filter((one) => keyOf(one.params, variables) !== keyOf(control?.params ?? {}, variables)),
  ...requested.map((one, n) => ({ ...one, name: `request ${n + 1}` })),
  ...(control && keyOf(control.params, variables) !== keyOf(params, variables)
    ? [{ ...control, name: "today" }]
    : []),
];

function drawRivals(node, result) {
  const rivals = rivalsOf(result);
  const kindOf = ({ may_miss, better, tied }) =>
    may_miss.length
      ? "may miss a requirement"
      : better
        ? "better"
        : tied
          ? "cannot be told from it"
          : "worse";
  const kinds = {
    "cannot be told from it": COLOURS.search,
    worse: COLOURS.grey,
    better: COLOURS.selection,
    "may miss a requirement": COLOURS.warning,
  };
  const traces = Object.entries(kinds).map(([name, color]) => {
    const some = rivals.filter((one) => kindOf(one) === name);
    return {
      x: some.map((one) => one.difference.mean),
      y: some.map((one) => rivals.indexOf(one)),
      error_x: errorBars(
        some.map((one) => one.difference),
        color,
      ),
      text: some.map(
        ({ difference, params, verdict }) =>
          `${estimateText(difference)}: ${wrapped(verdict)}<br>` +
          wrapped(paramsText(params, result.variables)),
      ),
      hoverinfo: "text",
      mode: "markers",
      marker: { color, size: 9 },
      name,
    };
  });
  const zero = { zeroline: true, zerolinecolor: COLOURS.confirmation, zerolinewidth: 2 };
  const shapes = [{ type: "line", x0: 0, x1: 0, yref: "paper", y0: 0, y1: 1, line: { width: 0 } }];
  draw(node, traces, {
    showlegend: true,
    shapes, // It keeps 0 within the range.
    xaxis: {
      ...title(`${clipped(result.objectives[0].expression, 50)}, minus the answer's`),
      ...zero,
    },
    yaxis: rowsAxis(rivals.map((one) => one.name)),
  });
}

const PHASES = ["search", "selection", "confirmation"];
const REQUIREMENT_COLOURS = ["#b5361f", "#e08a1e", "#8e44ad", "#7a5230", "#d4569b", "#39424f"];

/** For the quantity that the surface shows, and for each requirement. */
function drawImportance(node, { quantity, importance, requirements }) {
  const all = [{ text: quantity, importance }, ...requirements];
  const most = (name) => Math.max(...all.map((one) => one.importance[name]));
  const ranks = Object.fromEntries(Object.keys(importance).map((name) => [name, most(name)]));
  const names = byImportance(ranks).slice(0, all.length > 2 ? 12 : 20);
  const traces = all.map(({ text, importance: shares }, index) => ({
    type: "bar",
    orientation: "h",
    name: label(text, 40),
    x: names.map((name) => shares[name]),
    y: names.map((_, row) => row),
    hovertext: names.map((name) => `${label(name)}: ${Math.round(100 * shares[name])}&#37;`),
    hoverinfo: "text",
    marker: { color: [COLOURS.search, ...REQUIREMENT_COLOURS][index] },
  }));
  const lines = Math.max(...names.map((name) => name.length)) > 16 ? 32 : 18;
  draw(node, traces, {
    height: Math.max(
      100 + Math.max(lines, 9 * all.length) * names.length,
      Math.min(80 + 50 * names.length, 300),
    ),
    showlegend: true,
    xaxis: { ...title("share of the variance"), tickformat: ".0%", rangemode: "tozero" },
    yaxis: rowsAxis(names),
  });
}

const byImportance = (importance) =>
  Object.keys(importance).sort((a, b) => importance[b] - importance[a] || (a < b ? -1 : 1));

/** The first two gauges, each on its own axis. */
function drawGauges(node, milestones) {
  const names = Object.keys(milestones.at(-1).gauges).sort().reverse().slice(0, 2);
  const colours = [COLOURS.search, COLOURS.selection];
  const traces = names.map((name, index) => ({
    x: milestones.map((one) => Number(one.replications)),
    y: milestones.map((one) => one.gauges[name]),
    yaxis: index ? "y2" : "y",
    mode: "lines",
    line: { color: colours[index], shape: "hv" },
    name: label(name),
  }));
  const second = {
    overlaying: "y",
    side: "right",
    showgrid: false,
    automargin: true,
    tickmode: "auto",
  };
  const ticks = (index) =>
    traces[index]?.y.every((y) => Number.isInteger(y) && y < 6)
      ? { dtick: 1, tickmode: "linear" }
      : {};
  draw(node, traces, {
    xaxis: title("replications"),
    yaxis: { ...title(names[0]), ...ticks(0), rangemode: "tozero" },
    yaxis2: {
      ...title(names[1] ?? ""),
      ...second,
      ...ticks(1),
      rangemode: "tozero",
      zeroline: false,
    },
  });
}
