// The Kriging model over one or two variables.

/** How a variable's values are placed along an axis. Choices go by their position. */
function scaleOf(axis, study) {
  const variable = partsOf(study).find((one) => one.name === axis.variable);
  const range = variable.int_range ?? variable.float_range;
  const positions = new Map(axis.values.map((value, index) => [JSON.stringify(value), index]));
  const place = range
    ? (value) => Number(value.int_value ?? value.double_value)
    : (value) => positions.get(JSON.stringify(value)) ?? null;
  const levels = axis.values.map(place);
  const ticks = range
    ? { type: range.log ? "log" : "linear" }
    : { tickvals: levels, ticktext: axis.values.map((value) => label(valueText(value), 16)) };
  return {
    levels,
    ordered: Boolean(range) || Boolean(variable.choice?.ordered),
    of: (params) => (Object.hasOwn(params, axis.variable) ? place(params[axis.variable]) : null),
    layout: { ...title(axis.variable), ...ticks },
  };
}

function trialMarks(surface, names, x, y) {
  return {
    x: surface.trials.map(x),
    y: surface.trials.map(y),
    text: surface.trials.map(
      (one) =>
        `${short(one.mean)} from ${counted(one.replications, "replication")}<br>` +
        wrapped(paramsText(one.params, names)),
    ),
    hoverinfo: "text",
    mode: "markers",
    marker: { size: 5, color: "rgba(255, 255, 255, 0.85)", line: { color: "#39424f", width: 1 } },
    name: "tried",
  };
}

function answerMark(x, y) {
  const marker = { symbol: "star", size: 15, color: "#e5383b", line: { color: "white", width: 1 } };
  return { x: [x], y: [y], mode: "markers", marker, name: "answer", hoverinfo: "name" };
}

function drawCurve(node, surface, grid, study) {
  const scale = scaleOf(grid.axes[0], study);
  const names = study.variables.map((one) => one.name);
  const edge = (sign) => grid.means.map((mean, i) => mean + 2 * sign * grid.standard_errors[i]);
  const curve = { x: scale.levels, y: grid.means, name: "model" };
  const bars = { type: "data", array: grid.standard_errors.map((error) => 2 * error) };
  const model = scale.ordered
    ? [
        ...band(scale.levels, edge(-1), edge(1), "± 2 errors"),
        { ...curve, mode: "lines", line: { color: COLOURS.search } },
      ]
    : [
        {
          ...curve,
          mode: "markers",
          marker: { size: 10, color: COLOURS.search },
          error_y: bars,
          name: "model ± 2 errors",
        },
      ];
  const barred = (_, index) => !grid.feasible[index];
  const here = scale.of(surface.params);
  const distances = scale.levels.map((level) => Math.abs(level - here));
  const traces = [
    trialMarks(
      surface,
      names,
      (one) => scale.of(one.params),
      (one) => one.mean,
    ),
    ...model,
    {
      x: scale.levels.filter(barred),
      y: grid.means.filter(barred),
      mode: "markers",
      marker: { symbol: "x-thin", size: 6, line: { color: COLOURS.grey, width: 1 } },
      name: "breaks a constraint",
    },
    ...grid.bounds.map(({ text, excesses }, n) => ({
      x: scale.levels.filter((_, index) => excesses[index] > 0),
      y: grid.means.filter((_, index) => excesses[index] > 0),
      mode: "markers",
      marker: { symbol: "circle-open", size: 7 + 3 * n, color: REQUIREMENT_COLOURS[n] },
      name: `misses ${label(text, 40)}`,
    })),
    answerMark(here, grid.means[distances.indexOf(Math.min(...distances))]),
  ];
  const uirevision = JSON.stringify(grid.axes[0].variable);
  draw(node, traces, {
    height: 360,
    uirevision,
    xaxis: scale.layout,
    yaxis: title(surface.quantity),
  });
}

function drawMap(node, surface, grid, study, across, ofErrors) {
  const turned = grid.axes[0].variable !== across;
  const [x, y] = (turned ? [1, 0] : [0, 1]).map((index) => scaleOf(grid.axes[index], study));
  const width = grid.axes[1].values.length;
  const matrix = (values) =>
    y.levels.map((_, row) =>
      x.levels.map((_, column) => values[turned ? row * width + column : column * width + row]),
    );
  const values = ofErrors ? grid.standard_errors : grid.means;
  const objective = study.objectives.find((one) => one.expression === surface.quantity);
  const minimizes = !objective || word(objective.direction) === "minimize";
  const sheet = { type: "heatmap", x: x.levels, y: y.levels };
  // The colours are spent on the better part, since a model's worst corner is often extreme.
  const sorted = [...values].sort((a, b) => a - b);
  const [low, high] = ofErrors ? [0, 1] : minimizes ? [0, 0.85] : [0.15, 1];
  const [zmin, zmax] = [low, high].map((part) => sorted[Math.round(part * (sorted.length - 1))]);
  const traces = [
    {
      ...sheet,
      z: matrix(values),
      ...(zmax > zmin && sorted.length > 50 ? { zmin, zmax } : {}),
      zsmooth:
        x.levels.length > 20 && y.levels.length > 20 && x.ordered && y.ordered ? "best" : false,
      colorscale: ofErrors
        ? [
            [0, "#fff7ec"],
            [1, "#b3541e"],
          ]
        : "Viridis",
      reversescale: !ofErrors && minimizes,
      colorbar: {
        thickness: 12,
        outlinewidth: 0,
        title: { text: ofErrors ? "standard error" : label(surface.quantity, 36), side: "right" },
      },
      hovertemplate: "%{z:.5g}<extra></extra>",
    },
    {
      ...sheet,
      z: matrix(grid.feasible.map((feasible) => (feasible ? null : 1))),
      visible: grid.feasible.includes(false),
      colorscale: [
        [0, "white"],
        [1, "white"],
      ],
      opacity: 0.6,
      showscale: false,
      hoverinfo: "skip",
    },
    ...grid.bounds.map(({ text, excesses }, n) => ({
      ...sheet,
      type: "contour",
      z: matrix(excesses),
      visible: !ofErrors && excesses.some((excess) => excess > 0),
      contours: { type: "constraint", operation: "<=", value: 0 },
      fillcolor: "rgba(255, 255, 255, 0.45)",
      line: { color: REQUIREMENT_COLOURS[n], width: 2 },
      name: `misses ${label(text, 40)}`,
      hoverinfo: "skip",
    })),
    trialMarks(
      surface,
      study.variables.map((one) => one.name),
      (one) => x.of(one.params),
      (one) => y.of(one.params),
    ),
    answerMark(x.of(surface.params), y.of(surface.params)),
  ];
  const uirevision = JSON.stringify([across, grid.axes.map((axis) => axis.variable)]);
  const bare = { showgrid: false };
  draw(node, traces, {
    height: 360,
    uirevision,
    xaxis: { ...x.layout, ...bare },
    yaxis: { ...y.layout, ...bare },
  });
}

class SurfaceView {
  /** `changed` is called when the user has chosen another quantity or other variables. */
  constructor(study, changed) {
    this.study = study;
    this.names = partsOf(study).map((one) => one.name);
    const options = () =>
      this.names.map((name, value) => element("option", { value }, clipped(name, 30)));
    const onchange = () => {
      this.chosen = true;
      changed();
    };
    this.first = element("select", { id: "first", onchange }, options());
    this.second = element(
      "select",
      { id: "second", onchange },
      element("option", { value: -1 }, "nothing else"),
      options(),
    );
    this.charts = [element("div"), element("div")];
    this.note = element("div");
    this.quantity = new Chooser("for", changed);
    const hidden = this.names.length < 2;
    const choosers = [
      this.quantity.node,
      element("label", { hidden }, "over ", this.first),
      element("label", { hidden }, "and ", this.second),
    ];
    this.node = element(
      "div",
      {},
      element("div", { className: "row" }, choosers),
      element("div", { className: "pair" }, this.charts),
      this.note,
    );
  }

  get variables() {
    const names = [this.first, this.second].map((select) => this.names[select.value]);
    return [...new Set(names.filter((name) => name !== undefined))];
  }

  show(surface) {
    this.quantity.offer(surface.quantities);
    if (!this.chosen) {
      const [first, second] = surface.grids[0].axes.map((axis) =>
        this.names.indexOf(axis.variable),
      );
      [this.first.value, this.second.value, this.chosen] = [first, second ?? -1, true];
    }
    const wanted = this.variables;
    const grid = surface.grids.find(
      ({ axes }) =>
        axes.length === wanted.length && axes.every((axis) => wanted.includes(axis.variable)),
    );
    const shown = grid ? wanted.length : 0;
    const resized = this.charts.some((chart, index) => chart.hidden !== index >= shown);
    this.charts.forEach((chart, index) => {
      chart.hidden = index >= shown;
      if (resized && chart.drawn) {
        Plotly.purge(chart);
        chart.drawn = undefined;
      }
    });
    if (!grid)
      return fill(this.note, paragraph("This report has no surface for these variables.", "faint"));
    if (shown === 1) drawCurve(this.charts[0], surface, grid, this.study);
    else
      this.charts.forEach((chart, index) =>
        drawMap(chart, surface, grid, this.study, wanted[0], index === 1),
      );
    const isRuledOut =
      grid.feasible.includes(false) || grid.bounds.some((one) => Math.max(...one.excesses) > 0);
    const notes = [
      this.names.length > shown &&
        "The other variables keep the answer's values, which the points tried need not.",
      shown === 2 &&
        isRuledOut &&
        "Pale parts break a constraint, or are expected to miss a requirement.",
      `As a check, this Kriging model predicted each result without its seed: ${Math.round(100 * surface.diagnostics.coverage)}% lay in its intervals.`,
    ];
    const warnings = surface.warnings.map((warning) => paragraph(warning, "warning"));
    fill(this.note, paragraph(notes.filter(Boolean).join(" "), "faint"), warnings);
  }
}
