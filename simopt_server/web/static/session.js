// The page of one session. The dashboard feeds it from the server, and a report from its file.

class SessionView {
  constructor(main, study, variablesChanged) {
    this.study = study;
    this.state = element("span");
    this.header = element("header", {}, element("h1", {}, study.name), this.state);
    this.progress = paragraph("", "faint");
    this.bar = element("progress");
    this.panels = element("div", { className: "panels" });
    this.surface = new SurfaceView(study, variablesChanged);
    this.spent = paragraph("", "faint");
    this.parts = {};
    this.add("answer", "Answer", true);
    this.front = study.objectives.length > 1 ? new FrontView(study) : null;
    this.add("front", "The trade-off", true).append(this.front?.node ?? "");
    this.add("history", "Best so far");
    this.add("leaders", "Leading candidates");
    this.add("surface", "Kriging model", true).append(this.surface.node);
    this.add("allocation", "Where the replications went").before(this.spent);
    this.add("importance", "Importance of the variables");
    this.add("gauges", "Course of the search");
    this.add("outputs", "Outputs of the answer");
    this.add("workers", "Workers");
    this.add("failures", "Failures", true);
    this.add("study", "Study", true);
    main.replaceChildren(this.header, this.progress, this.bar, this.panels);
    document.title = `${study.name} · simopt`;
  }

  add(id, heading, wide = false) {
    this.parts[id] = element("div");
    const properties = { id, className: wide ? "wide" : "", hidden: true };
    this.panels.append(element("section", properties, element("h2", {}, heading), this.parts[id]));
    return this.parts[id];
  }

  /** Shows or hides a panel, and says which. */
  has(id, shown) {
    this.parts[id].parentNode.hidden = !shown;
    return Boolean(shown);
  }

  /** `surface` is null while there is no model. */
  show(overview, surface) {
    const { session, result, milestones, total } = overview;
    const parts = this.parts;
    fill(this.state, badge(session.state));
    fill(this.progress, progressText(session));
    this.bar.hidden = !session.progress.budget;
    Object.assign(this.bar, {
      max: Number(session.progress.budget ?? 1),
      value: Number(session.replications),
    });
    for (const id of ["answer", "workers", "study"]) this.has(id, true);
    fill(parts.answer, answerPanel(result, this.study));
    fill(parts.workers, workersPanel(overview));
    if (!parts.study.hasChildNodes()) fill(parts.study, studyPanel(this.study, overview.versions));
    if (this.has("failures", overview.failures.length))
      fill(parts.failures, failuresPanel(overview));
    if (this.has("outputs", result.objective)) fill(parts.outputs, outputsPanel(result));
    if (this.has("front", result.front.length)) this.front.show(overview);
    if (this.has("history", milestones.length && !this.front))
      drawHistory(parts.history, overview, surface);
    if (this.has("leaders", result.objective && !this.front)) drawLeaders(parts.leaders, result);
    if (this.has("allocation", overview.allocations.length)) {
      const phases = PHASES.map((phase) => `${count(total[phase])} in ${phase}`).join(", ");
      const repeated =
        PHASES.reduce((sum, phase) => sum + Number(overview.allocations[0][phase]), 0) > 1;
      fill(
        this.spent,
        `${phases}. ${repeated ? "These configurations had the most" : "No configuration has had two"}.`,
      );
      parts.allocation.hidden = !repeated;
      if (repeated) drawAllocation(parts.allocation, overview);
    }
    const gauged = milestones.filter((one) => Object.keys(one.gauges).length);
    if (this.has("gauges", gauged.length)) drawGauges(parts.gauges, gauged);
    if (this.has("surface", surface)) this.surface.show(surface);
    if (this.has("importance", surface && this.surface.names.length > 1)) {
      drawImportance(parts.importance, surface.importance);
    }
  }

  close() {
    this.panels.querySelectorAll(".js-plotly-plot").forEach((chart) => Plotly.purge(chart));
  }
}
