"""The files of the dashboard. The chart library comes from its Python package."""

from importlib.resources import files

from simopt_server.api.http_routes import Page

VIEWS = (
    "text.js",
    "charts.js",
    "surface.js",
    "front.js",
    "table.js",
    "explore.js",
    "panels.js",
    "session.js",
)
"""Classic scripts that share one scope, so that a report can hold them inline."""


def static(*names: str) -> str:
    folder = files("simopt_server.web") / "static"
    return "\n".join((folder / name).read_text("utf-8") for name in names)


def chart_library() -> str:
    return (files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")


def dashboard_pages() -> dict[str, Page]:
    return {
        "/": Page(static("dashboard.html").encode(), "text/html"),
        "/style.css": Page(static("style.css").encode(), "text/css"),
        "/plotly.js": Page(chart_library().encode(), "text/javascript"),
        "/dashboard.js": Page(static(*VIEWS, "dashboard.js").encode(), "text/javascript"),
    }
