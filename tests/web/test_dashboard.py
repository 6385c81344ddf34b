"""The dashboard and the report in a real browser."""

import re

import pytest
from playwright.sync_api import expect

from simopt_server.api.access import Access
from simopt_server.api.host import Host
from simopt_server.web.pages import dashboard_pages
from tests.browser import watched_page
from tests.support import (
    SIMOPT,
    STRUCTURED,
    bowl,
    choice,
    drive,
    fetch,
    floats,
    integers,
    noise,
    simopt,
    structured_cost,
    study,
    write_project,
)
from tests.web.pages import MARKUP, cells, shown, traces, visit

pytestmark = [pytest.mark.xdist_group("browser"), pytest.mark.slow]


def test_the_page_follows_and_steers_a_running_session(page, host):
    session = host.client().open(
        study(solver={"name": "nested-partitions"}, stop={"replications": 200})
    )
    page.goto(host.url)
    page.get_by_role("link", name="test").click()
    expect(page.locator("#answer")).to_contain_text("has no result yet")
    assert shown(page) == {"answer", "workers", "study"}
    drive(session, most=80)
    session.fail(session.ask()[0], "the licence server is down")
    held = session.ask()
    expect(page.locator("main")).to_contain_text("81 of 200 replications")
    expect(page.locator("#failures")).to_contain_text("the licence server is down")
    expect(page.locator("#workers")).to_contain_text(str(held[0].seed))
    expect(page.locator("#answer")).to_contain_text("There is no guarantee")
    expect(page.locator("#gauges .main-svg").first).to_be_visible()
    depth, backtracks = traces(page, "gauges")
    assert (depth["name"], backtracks["name"]) == ("depth", "backtracks") and max(depth["y"]) >= 2

    page.get_by_role("button", name="Pause").click()
    expect(page.locator(".state")).to_have_text("paused")
    with pytest.raises(TimeoutError, match="paused"):
        session.ask(timeout=0)
    page.get_by_role("button", name="Resume").click()
    expect(page.locator(".state")).to_have_text("running")
    page.get_by_label("more replications").fill("25")
    page.get_by_role("button", name="Extend by").click()
    expect(page.locator("main")).to_contain_text("81 of 225 replications")

    expect(page.locator("#surface .hm").first).to_be_visible()
    page.select_option("#first", label="y")
    page.select_option("#second", label="nothing else")
    expect(page.locator("#surface .xtitle")).to_have_text(["y"])
    curve = next(trace for trace in traces(page, "surface") if trace.get("name") == "model")
    assert curve["x"][curve["y"].index(min(curve["y"]))] == pytest.approx(1, abs=0.3)

    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Stop").click()
    expect(page.locator(".state")).to_have_text("finished")
    assert session.status().stop_reason == "stopped"
    assert all(url.startswith((host.url, "data:", "blob:")) for url in page.requests)


def test_the_text_needs_no_chart_library_and_the_charts_follow_it(page, host):
    drive(host.client().open(study()))
    held = []
    page.route("**/plotly.js", lambda route: held.append(route))
    page.goto(f"{host.url}/#session=test", wait_until="commit")
    expect(page.locator("#answer")).to_contain_text("Best configuration of test")
    assert page.locator(".main-svg").count() == 0
    held[0].continue_()
    expect(page.locator("#surface .main-svg").first).to_be_visible()


def test_a_file_is_sent_again_only_if_the_browser_has_another_version(host):
    known = {"If-None-Match": dashboard_pages()["/style.css"].tag}
    assert fetch(f"{host.url}/style.css", headers=known) == (304, "")
    assert fetch(f"{host.url}/dashboard.js", headers=known)[0] == 200


def test_a_token_is_asked_for_and_its_role_is_honoured(browser):
    with (
        Host(None, access=Access({"w" * 20: True, "r" * 20: False})) as host,
        watched_page(browser) as page,
    ):
        session = host.client().open(study(name="secret"))
        page.goto(host.listen_http("127.0.0.1", 0, dashboard_pages()))

        def sign_in(token):
            page.get_by_label("Token").fill(token)
            page.get_by_role("button", name="Sign in").click()

        sign_in("x" * 20)
        expect(page.get_by_role("alert")).to_contain_text("does not know that token")
        assert "secret" not in page.content()
        sign_in("r" * 20)
        page.get_by_role("link", name="secret").click()
        page.get_by_role("button", name="Pause").click()
        expect(page.get_by_role("alert")).to_contain_text("read-only")
        assert session.status().state == "running"


CHARTS = {"history", "leaders", "allocation", "surface", "configurations", "scatter", "parallel"}
SHAPES = {
    "one variable": ({"x": floats(0.1, 10, log=True)}, CHARTS),
    "thirty variables": ({f"v{i}": floats(-2, 2) for i in range(30)}, CHARTS | {"importance"}),
    "all choices": (
        {"a": choice(1, True, "1", "x"), "b": choice("u", "v", "w")},
        CHARTS | {"importance"},
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_session_of_any_shape_is_drawn_within_a_phones_width(page, host, shape):
    variables, panels = SHAPES[shape]
    session = host.client().open(study(variables=variables, stop={"replications": 80}))
    drive(session)
    page.set_viewport_size({"width": 380, "height": 800})
    page.goto(f"{host.url}/#session=test")
    expect(page.locator("#surface .main-svg").first).to_be_visible()
    expect(page.locator("#parallel .main-svg").first).to_be_visible()
    assert shown(page) == panels | {"answer", "replications", "workers", "study"}
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    assert not re.search("NaN|undefined|null", page.inner_text("main"))


@pytest.mark.parametrize("view", ["dashboard", "report"])
def test_an_empty_session_says_so_and_a_failed_one_shows_the_error(page, host, tmp_path, view):
    session = host.client().open(study())
    visit(page, host, view, tmp_path)
    expect(page.locator("#answer")).to_contain_text("has no result yet")
    for job in session:
        session.fail(job, "KeyError: 'rate'")
    visit(page, host, view, tmp_path)
    expect(page.locator("#answer")).to_contain_text("every replication has failed")
    own = {"seeds"} if view == "report" else set()
    expect(page.locator("#configurations")).to_be_visible()
    assert shown(page) == {"answer", "workers", "failures", "configurations", "study"} | own
    expect(page.locator("#failures")).to_contain_text("KeyError: 'rate'")


@pytest.mark.parametrize("view", ["dashboard", "report"])
def test_users_text_stays_text(page, host, tmp_path, view):
    variables = {"<i>x</i>": integers(0, 9), "c": choice(MARKUP, "<a href='/'>$a$</a>")}
    session = host.client().open(study(name=MARKUP, variables=variables))
    session.fail(session.ask()[0], MARKUP)
    drive(
        session,
        lambda params, seed: {"cost": bowl(params, seed)["cost"], MARKUP: noise(params, seed)},
    )
    visit(page, host, view, tmp_path, MARKUP)
    expect(page.locator("h1")).to_have_text(MARKUP)
    expect(page.locator("#importance .ytick").first).to_have_text("<i>x</i>")
    expect(page.locator("#parallel .ytick").first).to_have_text("<i>x</i>")
    for panel, select in (("scatter", 1), ("replications", 0), ("surface", 0)):
        page.locator(f"#{panel} select").nth(select).select_option("1")
        expect(page.locator(f"#{panel} .js-plotly-plot").first).to_contain_text("<script>window")
    for panel in ("failures", "answer", "configurations", "study"):
        expect(page.locator(f"#{panel}")).to_contain_text(MARKUP)
    assert (
        page.evaluate("window.ran") is None and page.locator("main :is(a, b, i, img)").count() == 0
    )


def test_a_report_needs_nothing_but_its_file(page, client, tmp_path):
    definition = study(
        variables={name: floats(-2, 2) for name in "xyz"}, seed=4242, stop={"replications": 80}
    )
    drive(session := client.open(definition))
    assert (
        simopt("report", "test", "--db", "served.db", "--output", "r.html", cwd=tmp_path).returncode
        == 0
    )
    page.goto((tmp_path / "r.html").as_uri())
    assert shown(page) >= CHARTS | {"answer", "importance", "study", "seeds"}
    for first, second in ("zx", "xz", "yz"):
        page.select_option("#first", label=first)
        page.select_option("#second", label=second)
        expect(page.locator("#surface .xtitle").first).to_have_text(first)
        expect(page.locator("#surface .ytitle").first).to_have_text(second)
    for text in ("4242", str(session.observations()[-1].seed), "simopt-server 0.", "numpy"):
        expect(page.locator("main")).to_contain_text(text)
    assert [url for url in page.requests if not url.startswith(("data:", "blob:"))] == [page.url]


def test_a_run_and_its_database_can_both_be_watched(page, tmp_path, spawn):
    model = "import time\ndef model(params, seed):\n    time.sleep(0.2)\n    return params['x']\n"
    path = write_project(tmp_path, model, stop="replications = 10000")
    for command in (["run", path, "--dashboard"], ["dashboard"]):
        url = spawn([*SIMOPT, *command], cwd=tmp_path).stderr.readline().split()[-1]
        page.goto(f"{url.partition('/#')[0]}/#session=test")
        expect(page.locator("#answer")).to_contain_text("(provisional)")
        expect(page.locator("main > p").first).not_to_have_text(page.inner_text("main > p"))
    page.goto("about:blank")


def test_lists_and_absent_variables_are_shown_and_can_be_axes(page, host):
    session = host.client().open(study(variables=STRUCTURED, stop={"replications": 80}))
    drive(session, structured_cost)
    params = session.result().params
    page.goto(f"{host.url}/#session=test")
    expect(page.locator("#configurations")).to_contain_text("staff[2]")
    values = {row[0]: row[1] for row in cells(page, "answer")[1 : 1 + len(params)]}
    assert [*values] == [*params] and re.findall(r"\w+", values["order"]) == params["order"]
    expect(page.locator("#study")).to_contain_text("1 to 2 of: north, east, south")
    for first, second in (("staff[1]", "weight"), ("order[paint]", "overtime")):
        page.select_option("#first", label=first)
        page.select_option("#second", label=second)
        expect(page.locator("#surface")).to_contain_text(first)
        expect(page.locator("#surface .js-plotly-plot").first).to_contain_text(second)


def test_a_front_is_drawn_and_a_point_can_be_picked(page, host):
    variables = {"staff": integers(1, 3), "kind": choice(MARKUP, "slow")}
    goals = {"minimize": ["staff", f"`{MARKUP}`"], "control": {"staff": 2, "kind": "slow"}}
    session = host.client().open(
        study(variables=variables, solver={}, stop={"replications": 90}, **goals)
    )

    def model(params, seed):
        return {
            MARKUP: 9 / params["staff"] + 2 * (params["kind"] == "slow") + 0.1 * noise(params, seed)
        }

    drive(session, model)
    page.goto(f"{host.url}/#session=test")
    expect(page.locator("#answer")).to_contain_text("Front of test")
    page.wait_for_selector("#front .js-plotly-plot")
    drawn, front = {trace["name"]: trace for trace in traces(page, "front")}, session.result().front
    assert drawn["the front"]["y"] == [point.objectives[1].mean for point in front]
    assert min(drawn["the front"]["error_y"]["array"]) > 0
    assert (drawn["today"]["x"], sorted(drawn["off the front"]["x"])) == ([2], [1, 2, 3])
    page.get_by_label("Make the answer").select_option(label="point 3")
    page.get_by_role("button", name="Pick and confirm").click()
    expect(page.locator("header .state")).to_have_text("running")
    assert {params["staff"] for params, _ in drive(session, model)} == {3}
    expect(page.locator("#answer")).to_contain_text("Point 3 is the answer, because you picked it")
    assert page.evaluate("window.ran") is None and "leaders" not in shown(page)
