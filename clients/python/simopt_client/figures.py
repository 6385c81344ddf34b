"""A session's charts as Plotly figures. Plotly is imported only when they are asked for."""

from collections.abc import Sequence
from html import escape
from typing import Any

from simopt_client.result_fields import Estimate, ResultFields
from simopt_client.v1 import overview_pb2
from simopt_client.values import read_value

Chart = tuple[list[dict[str, Any]], str, str]
"""Its traces, and the titles of its two axes."""


def figures(
    result: ResultFields,
    overview: overview_pb2.Overview,
    surface: overview_pb2.Surface | None,
    rows: Sequence[overview_pb2.ConfigurationRow],
) -> dict[str, Any]:
    from plotly.graph_objects import Figure

    charts = {"configurations": _configurations(result, rows)} if rows else {}
    if result.front:
        charts["front"] = _front(result)
    elif result.params is not None:
        charts |= {"history": _history(result, overview), "rivals": _rivals(result)}
    for runs in overview.answer_runs[:1]:
        charts["replications"] = (
            [{"type": "histogram", "x": [*runs.values]}],
            runs.name,
            "replications",
        )
    if surface:
        charts |= {"surface": _surface(surface), "importance": _importance(surface)}
    return {
        name: Figure(
            traces, {"xaxis_title": _text(x), "yaxis_title": _text(y), "template": "simple_white"}
        )
        for name, (traces, x, y) in charts.items()
    }


def _text(text: object) -> str:
    """Plotly reads tags in its labels, and a notebook reads mathematics between dollar signs."""
    return escape(str(text), quote=False).replace("$", "&#36;")


def _along(axis: str, estimates: Sequence[Estimate]) -> dict[str, Any]:
    above, below = (
        [e.interval[1] - e.mean for e in estimates],
        [e.mean - e.interval[0] for e in estimates],
    )
    return {
        axis: [e.mean for e in estimates],
        f"error_{axis}": {"array": above, "arrayminus": below},
    }


def _dots(name: str, **fields: Any) -> dict[str, Any]:
    return {"type": "scatter", "mode": "markers", "name": name, **fields}


def _front(result: ResultFields) -> Chart:
    groups = {
        "the front": result.front,
        "off the front": result.off_front,
        "today": [*filter(None, [result.control_point])],
        "the answer": [point for point in result.front if point.recommended],
    }
    traces = [
        _dots(
            name,
            **_along("x", [p.objectives[0] for p in some]),
            **_along("y", [p.objectives[1] for p in some]),
        )
        for name, some in groups.items()
    ]
    return traces, result.objectives[0].expression, result.objectives[1].expression


def _history(result: ResultFields, overview: overview_pb2.Overview) -> Chart:
    traces = []
    for name, misses in (("the best then", False), ("missed a requirement", True)):
        some = [one for one in overview.milestones if one.misses == misses]
        traces.append(
            _dots(
                name, x=[one.replications for one in some], y=[one.objective.mean for one in some]
            )
        )
    return traces, "replications", result.objective


def _rivals(result: ResultFields) -> Chart:
    rivals = {f"runner-up {number}": one for number, one in enumerate(result.runners_up[:9], 1)}
    if control := result.control:
        rivals = {name: one for name, one in rivals.items() if one.params != control.params}
        rivals["today"] = control
    differences = _along("x", [one.difference for one in rivals.values()])
    return (
        [_dots("rivals", y=[*rivals], **differences)],
        f"{result.objective}, minus the answer's",
        "",
    )


def _configurations(result: ResultFields, rows: Sequence[overview_pb2.ConfigurationRow]) -> Chart:
    """As parallel coordinates, with the numeric variables and the objectives."""
    rows = [row for row in rows if row.objectives]
    columns: dict[str, list[Any]] = {}
    for name in result.params or {}:
        values = [read_value(row.params[name]) if name in row.params else None for row in rows]
        columns |= {name: values} if all(isinstance(v, int | float) for v in values) else {}
    for index, objective in enumerate(result.objectives):
        columns[objective.expression] = [row.objectives[index] for row in rows]
    dimensions = [
        {"label": _text(name), "values": [*map(float, some)]} for name, some in columns.items()
    ]
    return [{"type": "parcoords", "dimensions": dimensions}], "", ""


def _surface(surface: overview_pb2.Surface) -> Chart:
    grid = surface.grids[0]
    first, *second = (
        [
            v if isinstance(v := read_value(value), int | float) else _text(v)
            for value in axis.values
        ]
        for axis in grid.axes
    )
    if not second:
        return (
            [{"type": "scatter", "x": first, "y": [*grid.means]}],
            grid.axes[0].variable,
            surface.quantity,
        )

    def sheet(values: Sequence[float]) -> dict[str, Any]:
        return {
            "x": first,
            "y": second[0],
            "z": [values[row :: len(second[0])] for row in range(len(second[0]))],
        }

    line = {"type": "contour", "contours": {"type": "constraint", "operation": "=", "value": 0}}
    traces = [
        {"type": "heatmap", "colorbar": {"title": _text(surface.quantity)}, **sheet(grid.means)}
    ]
    traces += [line | sheet(bound.excesses) | {"name": _text(bound.text)} for bound in grid.bounds]
    return traces, grid.axes[0].variable, grid.axes[1].variable


def _importance(surface: overview_pb2.Surface) -> Chart:
    names = sorted(surface.importance, key=surface.importance.__getitem__)
    shares = {surface.quantity: surface.importance} | {
        one.text: one.importance for one in surface.requirements
    }
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "name": _text(text),
            "y": [*map(_text, names)],
            "x": [some[n] for n in names],
        }
        for text, some in shares.items()
    ]
    return traces, "share of the variance", ""
