// The page of one session. The dashboard feeds it from the server, and a report from its file.

class SessionView {
  constructor(main, study, surfaceChanged) {
    this.study = study;
    this.state = element("span");
    this.header = element("header", {}, element("h1", {}, study.name), this.state);
    this.progress = paragraph("", "faint");
    this.bar = element("progress");
    this.panels = element("div", { className: "panels" });
    this.front = study.objectives.length > 1 ? new FrontView(study) : null;
    this.surface = new SurfaceView(study, surfaceChanged);
    this.table = new TableView(study, () => this.showRows());
    this.scatter = new ScatterView(this.table);
    this.histogram = new HistogramView();
    this.parts = {};
    this.notes = {};
    this.add("answer", "", true);
    this.add("front", "The trade-off", true).append(this.front?.node ?? "");
    this.add("leaders", "Rivals, against the answer");
    this.add("replications", "The answer's replications").append(this.histogram.node);
    this.add("configurations", "All configurations", true).append(this.table.node);
    this.add("scatter", "One quantity against another").append(this.scatter.node);
    this.add("parallel", "The configurations as lines");
    this.add("surface", "What a model of the results expects", true).append(this.surface.node);
    this.add("importance", "Importance of the variables");
    this.add("history", "Best so far");
    this.add("allocation", "Where the replications went", true);
    this.add("gauges", "Course of the search", true);
    this.add("failures", "Failures", true);
    this.add("study", "Study", true);
    this.add("workers", "Workers", true);
    main.replaceChildren(this.header, this.progress, this.bar, this.panels);
    document.title = `${study.name} · simopt`;
  }

  add(id, heading, wide = false) {
    [this.parts[id], this.notes[id]] = [element("div"), paragraph("", "faint")];
    const properties = { id, className: wide ? "wide" : "", hidden: true };
    const content = [heading ? element("h2", {}, heading) : null, this.parts[id], this.notes[id]];
    this.panels.append(element("section", properties, content));
    return this.parts[id];
  }

  /** Shows or hides a panel, and says which. The note says how to read it. */
  has(id, shown, note = "") {
    this.parts[id].parentNode.hidden = !shown;
    fill(this.notes[id], note);
    return Boolean(shown);
  }

  /** `surface` and `configurations` are null until they are known. */
  show(overview, surface, configurations) {
    this.showText(overview);
    const { result, milestones, answer_runs: runs } = overview;
    const parts = this.parts;
    if (surface && surface.quantity === surface.quantities[0]) this.ofObjective = surface;
    if (this.has("front", result.front.length)) this.front.show(overview);
    if (this.has("leaders", !this.front && rivalsOf(result).length, NOTES.leaders))
      drawRivals(parts.leaders, result);
    if (this.has("replications", runs.length, NOTES.replications)) this.histogram.show(runs);
    if (this.has("configurations", configurations?.configurations.length))
      this.table.show(configurations, result);
    this.showRows();
    if (this.has("surface", surface)) this.surface.show(surface);
    if (this.has("importance", surface && this.surface.names.length > 1, NOTES.importance))
      drawImportance(parts.importance, surface);
    if (this.has("history", milestones.length && !this.front, NOTES.history))
      drawHistory(parts.history, overview, this.ofObjective);
    const gauged = milestones.filter((one) => Object.keys(one.gauges).length);
    if (this.has("gauges", gauged.length)) drawGauges(parts.gauges, gauged);
  }

  showText(overview) {
    const { session, account, allocations, failures, versions } = overview;
    const parts = this.parts;
    fill(this.state, badge(session.state));
    fill(this.progress, progressText(session));
    this.bar.hidden = !session.progress.budget;
    Object.assign(this.bar, {
      max: Number(session.progress.budget ?? 1),
      value: Number(session.replications),
    });
    for (const id of ["answer", "workers", "study"]) this.has(id, true);
    fill(parts.answer, accountPanel(account));
    fill(parts.workers, workersPanel(overview));
    if (!parts.study.hasChildNodes()) fill(parts.study, studyPanel(this.study, versions));
    if (this.has("failures", failures.length)) fill(parts.failures, failuresPanel(overview));
    if (this.has("allocation", allocations.length))
      fill(parts.allocation, allocationPanel(overview));
  }

  /** The charts that follow the table's filter. */
  showRows() {
    const enough = this.table.loaded?.filter((row) => row.objectives.length).length > 1;
    if (this.has("scatter", enough, NOTES.scatter)) this.scatter.show();
    const many = this.surface.names.length > 10 ? " It has at most ten variables." : "";
    if (this.has("parallel", enough, NOTES.parallel + many))
      drawParallel(this.parts.parallel, this.table, this.ofObjective?.importance);
  }

  close() {
    this.panels.querySelectorAll(".js-plotly-plot").forEach((chart) => Plotly.purge(chart));
  }
}

const NOTES = {
  leaders:
    "Each is compared with the answer on the same seeds. One whose line crosses 0 cannot be told from it.",
  replications: "These are single runs, so they vary far more than their mean does.",
  scatter: "A dot is a row of the table, by its means. The table's filter applies.",
  parallel:
    "A line is a row of the table, and crosses each axis at its value (parallel coordinates).",
  importance: "A bar is the part of the model's variation that involves this variable.",
  history:
    "A dot is the mean of the best configuration at that moment. It is optimistic, since that one was picked for its good runs.",
};
