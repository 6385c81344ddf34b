// The front of a study with several objectives, as a chart and as a table.

const objectiveTitle = ({ expression }, index) =>
  expression.length <= 28 ? expression : `objective ${index + 1}`;

function pointText(point, result, heading) {
  const values = point.objectives.map(
    (one, index) =>
      `${label(objectiveTitle(result.objectives[index], index))}: ${estimateText(one)}`,
  );
  return [heading, ...values, wrapped(paramsText(point.params, result.variables))].join("<br>");
}

/** The front and the control set the range, since a search's worst tries would flatten them. */
function frontRange(points, index) {
  const ends = points.flatMap(({ objectives: { [index]: one } }) => [
    one.low ?? one.mean,
    one.high ?? one.mean,
  ]);
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  return high > low ? [low - 0.1 * (high - low), high + 0.1 * (high - low)] : undefined;
}

function drawFront(node, { result, tried }, across, up) {
  const trace = (name, points, marker, hasIntervals = true) => {
    const [x, y] = [across, up].map((index) => points.map((one) => one.objectives[index]));
    const heading = (one) =>
      result.front.includes(one) ? `point ${result.front.indexOf(one) + 1}` : name;
    return {
      name,
      x: x.map((one) => one.mean),
      y: y.map((one) => one.mean),
      ...(hasIntervals && {
        error_x: errorBars(x, marker.color),
        error_y: errorBars(y, marker.color),
      }),
      text: points.map((one) => pointText(one, result, heading(one))),
      hoverinfo: "text",
      mode: "markers",
      marker,
    };
  };
  const off = (tied) => result.off_front.filter((one) => one.tied === tied);
  const control = result.control_point ? [result.control_point] : [];
  const traces = [
    trace("tried in the search", tried, { color: "#c9d0da", size: 4 }, false),
    trace("off the front", off(false), { color: COLOURS.grey, size: 7, symbol: "x" }, false),
    trace(
      "cannot be told from the front",
      off(true),
      { color: COLOURS.search, size: 7, symbol: "circle-open" },
      false,
    ),
    {
      ...trace("the front", result.front, { color: COLOURS.search, size: 8 }),
      ...(result.objectives.length === 2 && {
        mode: "lines+markers",
        line: { width: 1, dash: "dot" },
      }),
    },
    trace("today", control, { color: COLOURS.selection, size: 11, symbol: "diamond" }),
    trace(
      "the answer",
      result.front.filter((one) => one.recommended),
      { color: COLOURS.confirmation, size: 16, symbol: "star" },
    ),
  ];
  const axis = (index) => {
    const { direction } = result.objectives[index];
    const name = objectiveTitle(result.objectives[index], index);
    const text = `${label(name)} (${word(direction) === "minimize" ? "less" : "more"} is better)`;
    return {
      title: { text, standoff: 8 },
      range: frontRange([...result.front, ...control], index),
    };
  };
  const layout = { height: 420, showlegend: true, uirevision: `${across} ${up}` };
  draw(node, traces, { ...layout, xaxis: axis(across), yaxis: axis(up) });
}

class FrontView {
  constructor(study) {
    const chooser = (value) => {
      const options = study.objectives.map((one, index) =>
        element("option", { value: index, selected: index === value }, objectiveTitle(one, index)),
      );
      return element("select", { onchange: () => this.show(this.overview) }, options);
    };
    [this.across, this.up] = [0, 1].map(chooser);
    [this.chart, this.confirm] = [element("div"), null]; // A report cannot confirm.
    this.point = new Chooser("Make the answer");
    const onclick = () => this.confirm(this.overview.result.front, Number(this.point.select.value));
    const button = element("button", { onclick }, "Pick and confirm");
    this.picker = element("div", { className: "row tools" }, this.point.node, button);
    const choosers = [
      element("label", {}, "across ", this.across),
      element("label", {}, "up ", this.up),
    ];
    const legend = study.objectives
      .map((one, index) => [objectiveTitle(one, index), one.expression])
      .filter(([name, expression]) => name !== expression)
      .map(([name, expression]) => ` The ${name} is ${expression}.`);
    const note = `Lines through a point are its intervals.${legend.join("")}`;
    this.node = element(
      "div",
      {},
      element("div", { className: "row", hidden: study.objectives.length < 3 }, choosers),
      this.chart,
      paragraph(note, "faint"),
      this.picker,
    );
  }

  show(overview) {
    this.overview = overview;
    const { result } = overview;
    const canConfirm = this.confirm && word(result.state) === "finished" && !result.provisional;
    drawFront(this.chart, overview, Number(this.across.value), Number(this.up.value));
    this.point.offer(result.front.map((_, row) => `point ${row + 1}`));
    this.picker.hidden = !canConfirm;
  }
}
