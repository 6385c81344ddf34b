// The parts of a session's page that are words and tables.

function progressText({ replications, phase, progress }) {
  const budget = progress.budget ? ` of ${count(progress.budget)}` : "";
  const parts = [
    `${count(replications)}${budget} replications`,
    counted(progress.configurations, "configuration"),
    Number(progress.failures) && `${count(progress.failures)} failed`,
    progress.stop_reason ? `stop reason: ${progress.stop_reason}` : `in ${word(phase)}`,
    `ran for ${duration(progress.seconds)}`,
    progress.seconds_left && `about ${duration(progress.seconds_left)} left`,
  ];
  return parts.filter(Boolean).join(" · ");
}

function answerSentence(result, study) {
  const { objective, params } = result;
  if (!objective) {
    return Number(result.failures)
      ? "There is no answer: every replication has failed."
      : "There is no result yet.";
  }
  const names = study.variables.filter((one) => !one.fixed).map((one) => one.name);
  const infeasible = word(result.feasibility) === "infeasible";
  const subject = infeasible
    ? "None meets the requirements. The nearest"
    : `The best${word(result.state) === "finished" ? "" : " so far"}`;
  const basis =
    objective.low === undefined
      ? `${objective.replications > 1 ? "too few replications" : "one replication"}, so no interval`
      : `${short(100 * result.confidence)}% interval from ${counted(objective.replications, "replication")}`;
  const strong = (text) => element("strong", {}, text);
  return [
    `${subject} is `,
    names.length > 8 ? "the configuration below" : strong(paramsText(params, names)),
    `, which ${word(result.objectives[0].direction)}s ${result.objectives[0].expression} at `,
    strong(estimateText(objective)),
    ` (${basis}).`,
  ];
}

function frontSentence({ front, params, objectives }, study) {
  const variables = study.variables.filter((one) => !one.fixed).map((one) => one.name);
  const chosen = front.find((one) => one.recommended);
  const values = (chosen?.objectives ?? []).flatMap((one, index) => [
    index ? ", and " : ", with ",
    `${objectives[index].expression} at `,
    element("strong", {}, estimateText(one)),
  ]);
  const names = variables.length > 8 ? "the configuration below" : paramsText(params, variables);
  const lead = `The front has ${counted(front.length, "point")}. The answer is `;
  return [lead, element("strong", {}, names), ...values, "."];
}

function assurance({ guarantee, provisional, state }, study) {
  const finished = word(state) === "finished";
  const confirmed = provisional
    ? "The mean is provisional, and likely to flatter until it is confirmed on unseen seeds."
    : study.deterministic
      ? "The model is taken to have no noise."
      : study.objectives.length > 1
        ? "The means are from seeds that search and selection never saw."
        : "The mean is from seeds that no choice was based on.";
  if (study.objectives.length > 1) return confirmed;
  if (guarantee) {
    return `${confirmed} Guarantee (${guarantee.procedure}): ${guarantee.statement}`;
  }
  if (study.selection.indifference === undefined) {
    return `${confirmed} There is no guarantee that it is the best; that takes an indifference zone in the study.`;
  }
  return `${confirmed} There is no guarantee${finished ? "" : " yet"} that it is the best.`;
}

function answerPanel(result, study) {
  const warnings = result.warnings.map((warning) => paragraph(warning, "warning"));
  const words = result.front.length ? frontSentence(result, study) : answerSentence(result, study);
  const sentence = paragraph(words, "sentence");
  if (!result.objective) return [sentence, ...warnings];
  const many = study.variables.filter((one) => !one.fixed).length > 8;
  const control = result.control_point
    ? `The control, against the answer: ${result.control_point.verdict}.`
    : result.control &&
      `The control's objective minus the answer's is ${estimateText(result.control.difference)}: ${result.control.verdict}.`;
  return [
    sentence,
    many
      ? paragraph(
          result.variables
            .filter((name) => Object.hasOwn(result.params, name))
            .map((name) => element("span", {}, paramsText(result.params, [name]))),
          "values",
        )
      : null,
    result.compromise ? paragraph(result.compromise) : null,
    paragraph(assurance(result, study)),
    control ? paragraph(control) : null,
    ...warnings,
    paragraph(result.method, "faint"),
  ];
}

function outputsPanel({ outputs, requirements }) {
  const rows = Object.keys(outputs)
    .sort()
    .map((name) => [name, estimateText(outputs[name])]);
  const met = requirements.map((one) => [
    one.text,
    estimateText(one.estimate),
    word(one.feasibility),
  ]);
  return [
    table(["output", "mean"], rows),
    met.length ? table(["requirement", "mean", "verdict"], met) : null,
  ];
}

function workersPanel({ workers, leases, session, result }) {
  if (!workers.length) return paragraph("No worker has asked for a job yet.", "faint");
  const rows = workers.map((one) => [
    one.name || "(no name)",
    count(one.pending),
    count(one.replications),
    count(one.failures),
    one.seconds === undefined ? "" : duration(one.seconds),
    moment(one.last_time),
  ]);
  const jobs = leases.map(({ job, worker, lease_time, expire_time }) => [
    paramsText(job.params, result.variables, 4),
    String(job.seed),
    expire_time ? worker : "(handed back)",
    moment(lease_time),
  ]);
  return [
    table(["worker", "holds", "told lately", "failed", "run time", "last seen"], rows),
    element("h3", {}, counted(session.progress.pending, "pending job")),
    jobs.length ? table(["configuration", "seed", "worker", "since"], jobs) : null,
  ];
}

function failuresPanel({ failures, result }) {
  const rows = failures.map((one) => [
    one.failure,
    paramsText(one.params, result.variables, 4),
    one.seed,
    moment(one.tell_time),
  ]);
  const summary = `${count(result.failures)} of ${count(result.replications)} replications failed. These are the latest.`;
  return [paragraph(summary, "faint"), table(["message", "configuration", "seed", "time"], rows)];
}

function domainText(variable) {
  const size = variable.size ? `${variable.size} times: ` : "";
  return size + valuesText(variable) + (variable.when ? `, when ${variable.when}` : "");
}

function valuesText({ int_range, float_range, choice, fixed, flag, permutation, subset }) {
  const listed = ({ values }) => values.map((one) => valueText(one, 17)).join(", ");
  if (flag) return "true or false";
  if (permutation) return `any order of: ${listed(permutation)}`;
  if (subset) return `${subset.min} to ${subset.max} of: ${listed(subset)}`;
  if (fixed) return `fixed at ${valueText(fixed, 17)}`;
  if (choice) return `${choice.ordered ? "in order" : "one of"}: ${listed(choice)}`;
  const { low, high, step, log } = int_range ?? float_range;
  const steps = step === undefined || step === "1" ? "" : ` in steps of ${step}`;
  return `${int_range ? "integers" : "numbers"} from ${low} to ${high}${steps}${log ? ", on a log scale" : ""}`;
}

function studyPanel(study, versions) {
  const {
    name,
    variables,
    objectives,
    constraints,
    requirements,
    start,
    candidates,
    control,
    solver,
    parts,
    ...rest
  } = study;
  const names = variables.map((one) => one.name);
  const option = ({ value, list }) =>
    list ? `[${list.items.map(option).join(", ")}]` : valueText(value, 17);
  const listed = (key, all) =>
    all.slice(0, 100).map((one) => [key, paramsText(one.params, names, 17)]);
  const pairs = (settings) =>
    Object.entries(settings)
      .map((pair) => pair.join(" = "))
      .join(", ");
  if (rest.replication.rule === "fixed")
    rest.replication = { rule: "fixed", minimum: rest.replication.minimum ?? "the solver's" };
  const rows = [
    ...objectives.map(({ direction, expression, limit }) => [
      word(direction),
      expression + (limit === undefined ? "" : `, with a limit of ${limit}`),
    ]),
    ...constraints.map((text) => ["constraint", text]),
    ...requirements.map((text) => ["requirement", text]),
    [
      "solver",
      [
        solver.name,
        ...Object.entries(solver.options).map(([key, one]) => `${key} = ${option(one)}`),
      ].join(", "),
    ],
    ...Object.entries(rest).map(([key, value]) => [
      key,
      typeof value === "object" ? pairs(value) : String(value),
    ]),
    ...listed("start", start),
    ...listed("control", control ? [control] : []),
    ...listed(`candidate of ${count(candidates.length)}`, candidates),
    [
      "versions",
      Object.keys(versions)
        .sort()
        .map((key) => `${key} ${versions[key]}`)
        .join(", "),
    ],
  ];
  const domains = table(
    ["variable", "values"],
    variables.map((one) => [one.name, domainText(one)]),
  );
  return element("div", { className: "pair" }, domains, table(["setting", "value"], rows));
}
