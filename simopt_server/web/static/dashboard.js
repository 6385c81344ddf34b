// Keeps the page up to date from the server, and steers sessions.

const main = document.querySelector("main");
const notice = document.getElementById("notice");

function tellUser(text) {
  notice.textContent = text;
  notice.hidden = !text;
}

async function call(method, request) {
  const headers = { "Content-Type": "application/json" };
  const token = sessionStorage.getItem("simopt-token");
  if (token) headers.Authorization = `Bearer ${token}`;
  let response, answer;
  try {
    const body = JSON.stringify(request);
    response = await fetch(`simopt.v1.SimoptService/${method}`, { method: "POST", headers, body });
    answer = await response.json();
  } catch {
    throw new Error("The server cannot be reached. This is the last that it said.");
  }
  if (!response.ok) throw Object.assign(new Error(answer.message), { code: answer.code });
  return answer;
}

class ListPage {
  constructor() {
    document.title = "simopt";
    this.body = element("section", { className: "list" });
    main.replaceChildren(element("h1", {}, "Sessions"), element("p"), this.body);
  }

  async refresh() {
    const sessions = [];
    let page = { next_page_token: "" };
    do {
      page = await call("ListSessions", { page_size: 1000, page_token: page.next_page_token });
      sessions.push(...page.sessions);
    } while (page.next_page_token);
    const rows = sessions.map((one) => [
      element("a", { href: `#${new URLSearchParams({ session: one.name })}` }, one.name),
      badge(one.state),
      word(one.phase),
      count(one.replications),
      moment(one.create_time),
    ]);
    const header = ["name", "state", "phase", "replications", "created"];
    fill(this.body, rows.length ? table(header, rows) : paragraph("There are no sessions yet."));
  }

  close() {}
}

class SessionPage {
  constructor(name) {
    this.request = { session: name };
    this.surface = this.configurations = null;
    this.asked = 0;
    main.replaceChildren(paragraph("Loading…", "faint"));
  }

  async refresh() {
    const number = ++this.asked;
    const { overview } = await call("GetOverview", this.request);
    const identity = `${overview.session.id} ${overview.study_digest}`;
    const opened = identity === this.identity ? null : await this.session();
    if (this.closed || number !== this.asked) return; // A later answer has overtaken this one.
    if (opened) {
      this.view?.close();
      this.view = new SessionView(main, opened.study, () => this.refreshSurface());
      this.view.header.append(this.controls());
      this.identity = identity;
      this.surface = this.modelled = this.configurations = this.listed = null;
    }
    this.overview = overview;
    const state = word(overview.session.state);
    this.buttons.Pause.disabled = state !== "running";
    this.buttons.Resume.disabled =
      state !== "paused" && overview.session.progress.stop_reason !== "stopped";
    this.buttons.Stop.disabled = state === "finished";
    this.refreshSurface();
    this.refreshTable();
    this.show();
  }

  show() {
    this.view?.show(this.overview, this.surface, this.configurations);
  }

  /** It changes whenever the session's results do. */
  get progress() {
    const { total, session } = this.overview;
    return JSON.stringify([total, session.state, session.replications]);
  }

  /** A large session gives a sample, until the user asks for all. */
  async refreshTable() {
    const { view, progress, wantsAll } = this;
    const isRecent = this.listed?.progress === progress || Date.now() < this.listed?.until;
    if (this.listing || (isRecent && this.listed.wantsAll === wantsAll)) return;
    this.listing = true;
    const [began, configurations] = [Date.now(), []];
    let page = { next_page_token: "" };
    do {
      const request = { page_size: 1000, page_token: page.next_page_token, sample: !wantsAll };
      page = await call("ListConfigurations", { ...this.request, ...request }).catch(() => null);
      configurations.push(...(page?.configurations ?? []));
    } while (page?.next_page_token && !this.closed);
    this.listing = false;
    if (!page || this.closed || view !== this.view) return;
    this.configurations = { configurations, total: page.total };
    this.listed = { progress, wantsAll, until: Date.now() + 10 * (Date.now() - began) };
    this.show();
  }

  async session() {
    return (await call("GetSession", { ...this.request, include_study: true })).session;
  }

  /** It runs beside the overview, which must not wait for a model's fit. */
  async refreshSurface() {
    const { view, overview } = this;
    const chosen = () => ({
      quantity: view.surface.quantity.value,
      slices: view.surface.chosen ? [{ variables: view.surface.variables }] : [],
    });
    const [request, progress] = [chosen(), this.progress];
    const isWanted = (other) => JSON.stringify(other) === JSON.stringify(chosen());
    const recent =
      isWanted(this.modelled?.request) &&
      (this.modelled.progress === progress || Date.now() < this.modelled.until);
    if (this.fitting || recent || overview.allocations.length < 3) return;
    this.fitting = true;
    const answer = await call("GetSurface", { ...this.request, ...request }).catch((error) => {
      if (this.surface && request.quantity !== this.surface.quantity) tellUser(error.message);
    });
    this.fitting = false;
    if (this.closed || view !== this.view) return;
    if (!isWanted(request)) return this.refreshSurface();
    this.surface = answer?.surface ?? this.surface;
    if (answer) this.show();
    this.modelled = { request: chosen(), progress: answer && progress, until: Date.now() + 3000 };
  }

  controls() {
    const act = async (action) => {
      try {
        await action();
        tellUser("");
        await this.refresh();
      } catch (error) {
        tellUser(error.message);
      }
    };
    const button = (name, confirmed = () => true) =>
      element(
        "button",
        { onclick: () => confirmed() && act(() => call(`${name}Session`, this.request)) },
        name,
      );
    this.buttons = {
      Pause: button("Pause"),
      Resume: button("Resume"),
      Stop: button("Stop", () => confirm("Finish the session now? Its workers will leave.")),
    };
    if (this.view.front) {
      this.view.front.confirm = (front, row) => {
        const runs = front.map((one) => Number(one.objectives[0].replications));
        const replications = Math.max(4 * Math.min(...runs), runs[row]);
        act(() => call("Confirm", { ...this.request, params: front[row].params, replications }));
      };
    }
    this.view.table.loadAll = () => {
      this.wantsAll = true;
      this.refreshTable();
    };
    this.view.table.runMore = ({ params, confirmation }) => {
      const usual = Number(this.overview.result.objective.replications);
      const replications = Math.max(2 * Number(confirmation), usual, 2);
      act(() => call("Confirm", { ...this.request, params, replications, compare_only: true }));
    };
    const { stop } = this.view.study;
    const rule = [
      "replications",
      "seconds",
      "simulation_seconds",
      "iterations",
      "configurations",
    ].find((key) => key in stop);
    const value = Math.ceil(Number(stop[rule] ?? 2) / 2);
    const amount = element("input", {
      type: "number",
      min: 1,
      required: true,
      value,
      ariaLabel: `more ${rule}`,
    });
    const extend = async () => {
      const { study } = await this.session();
      study.stop[rule] = Number(study.stop[rule]) + amount.valueAsNumber;
      await call("UpdateSession", { study });
    };
    const onsubmit = (event) => {
      event.preventDefault();
      act(extend);
    };
    const unit = element("span", { className: "faint" }, rule);
    const form = element(
      "form",
      { onsubmit, hidden: !rule },
      element("button", {}, "Extend by"),
      amount,
      unit,
    );
    return element("div", { className: "row controls" }, Object.values(this.buttons), form);
  }

  close() {
    this.closed = true;
    this.view?.close();
  }
}

function askForToken() {
  const input = element("input", {
    type: "password",
    required: true,
    pattern: "\\s*[!-~]+\\s*",
    autocomplete: "off",
  });
  const onsubmit = (event) => {
    event.preventDefault();
    sessionStorage.setItem("simopt-token", input.value.trim());
    openPage();
  };
  const form = element(
    "form",
    { onsubmit },
    element("label", {}, "Token ", input),
    element("button", {}, "Sign in"),
  );
  tellUser(sessionStorage.getItem("simopt-token") ? "The server does not know that token." : "");
  main.replaceChildren(
    element("section", {}, element("h2", {}, "This server needs a token"), form),
  );
  input.focus();
}

let current = null;
let chartLibrary = null;

/** It holds the page up for a second, so it waits for the first text, but not for a slow server. */
function loadCharts() {
  const onload = () => current.show?.();
  chartLibrary ??= document.head.appendChild(element("script", { src: "plotly.js", onload }));
}

async function openPage() {
  const name = new URLSearchParams(location.hash.slice(1)).get("session");
  current?.close();
  const page = (current = name === null ? new ListPage() : new SessionPage(name));
  tellUser("");
  let troubled = false;
  while (page === current) {
    const began = Date.now();
    try {
      await page.refresh();
      loadCharts();
      if (troubled) tellUser("");
      troubled = false;
    } catch (error) {
      if (page !== current) return;
      if (error.code === "unauthenticated") return askForToken();
      if (error instanceof TypeError) console.error(error);
      tellUser(error.message);
      troubled = true;
    }
    // A session that is slow to show is asked less often, and one in a hidden tab not at all.
    do
      await new Promise((wake) =>
        setTimeout(wake, Math.max(1000, Math.min(4 * (Date.now() - began), 10000))),
      );
    while (document.hidden);
  }
}

addEventListener("hashchange", openPage);
setTimeout(loadCharts, 400);
openPage();
