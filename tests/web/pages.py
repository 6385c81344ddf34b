"""Opens a session's page, and reads what it shows."""

from urllib.parse import quote

from simopt_server.web.report import report_html

MARKUP = "<script>window.ran=1</script><img src=x onerror=window.ran=1><b>[bold]=1+1&lt;"


def shown(page):
    return set(page.eval_on_selector_all("section:not([hidden])", "all => all.map(one => one.id)"))


def traces(page, panel):
    return page.eval_on_selector(f"#{panel} .js-plotly-plot", "chart => chart.data")


def visit(page, host, view, folder, name="test"):
    if view == "dashboard":
        page.goto("about:blank")
        page.goto(f"{host.url}/#session={quote(name)}")
    else:
        (folder / "r.html").write_text(report_html(host.client(), name), "utf-8")
        page.goto((folder / "r.html").as_uri())


def cells(page, panel):
    """The rows of the panel's tables, headers too."""
    script = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return page.eval_on_selector_all(f"#{panel} tr", script)
