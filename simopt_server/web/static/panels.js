// The parts of a session's page that are words and tables.

function progressText({ replications, phase, progress }) {
  const budget = progress.budget ? ` of ${count(progress.budget)}` : "";
  const parts = [
    `${count(replications)}${budget} replications`,
    counted(progress.configurations, "configuration"),
    Number(progress.failures) && `${count(progress.failures)} failed`,
    !progress.stop_reason && `in ${word(phase)}`,
    !progress.stop_reason && !Number(progress.pending) && "no worker has a job",
    `ran for ${duration(progress.seconds)}`,
    progress.seconds_left && `about ${duration(progress.seconds_left)} left`,
  ];
  return parts.filter(Boolean).join(" · ");
}

/** The server's account, in blocks that begin at its headings. */
function accountPanel(account) {
  const blocks = [];
  for (const { text, kind, header, rows } of account) {
    if (kind === "heading" || !blocks.length) blocks.push(element("div"));
    const words = text
      .split(/`([^`]+)`/)
      .map((part, index) => (index % 2 ? element("code", {}, part) : part));
    const className = { lead: "sentence", warning: "warning", note: "faint" }[kind] ?? "";
    blocks.at(-1).append(element(kind === "heading" ? "h2" : "p", { className }, words));
    if (rows.length)
      blocks.at(-1).append(
        table(
          header,
          rows.map((row) => row.cells),
        ),
      );
    if (rows.some(({ cells }) => cells.length > 5 && cells.join("").length > 50))
      blocks.at(-1).className = "wide";
  }
  return element("div", { className: "account" }, blocks);
}

function allocationPanel({ allocations, total, result }) {
  const phases = PHASES.map((phase) => `${count(total[phase])} in ${phase}`).join(", ");
  const runs = (one) => PHASES.reduce((sum, phase) => sum + Number(one[phase]), 0);
  const repeated = allocations.filter((one) => runs(one) > 1).slice(0, 8);
  if (!repeated.length) return paragraph(`${phases}. No configuration has had two.`, "faint");
  const cells = (one) => [PHASES.map((phase) => count(one[phase])), []];
  return [
    paragraph(`${phases}. These configurations had the most.`, "faint"),
    configurationTable(repeated, result.variables, [PHASES, []], cells),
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
  const header = [
    "worker",
    "jobs running",
    "recent results",
    "failed",
    "time of a run",
    "last seen",
  ];
  const jobs = leases.map((lease) => ({ ...lease, params: lease.job.params }));
  const cells = ({ job, worker, lease_time, expire_time }) => [
    [expire_time ? worker : "(waits for a worker)", moment(lease_time), String(job.seed)],
    [],
  ];
  const columns = [["worker", "since", "seed"], []];
  return [
    table(header, rows),
    element("h3", {}, `${counted(session.progress.pending, "job")} under way`),
    jobs.length ? configurationTable(jobs, result.variables, columns, cells) : null,
  ];
}

function failuresPanel({ failures, result }) {
  const cells = (one) => [[one.failure], [one.seed, moment(one.tell_time)]];
  const summary = `${count(result.failures)} of ${count(result.replications)} replications failed. These are the latest.`;
  return [
    paragraph(summary, "faint"),
    configurationTable(failures, result.variables, [["message"], ["seed", "time"]], cells),
  ];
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
