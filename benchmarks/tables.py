"""Prints results as the Markdown tables of the manual."""

from collections.abc import Iterable, Sequence

import numpy as np

_LEAST_RATIO = 0.02
"""A run of perfect answers must not take a geometric mean to zero."""


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def standard_error(values: np.ndarray) -> float:
    return float(values.std(ddof=1) / len(values) ** 0.5)


def mean_and_error(gaps: np.ndarray) -> str:
    if len(gaps) == 1:
        return f"{gaps[0]:,.0f}" if gaps[0] >= 100 else f"{gaps[0]:.2g}"
    error = standard_error(gaps)
    if gaps.mean() >= 100:
        return f"{gaps.mean():,.0f} ± {error:,.0f}"
    return f"{gaps.mean():.2g} ± {float(f'{error:.1g}'):f}".rstrip("0").rstrip(".")


def geometric_mean(values: Sequence[float]) -> str:
    return f"**{np.exp(np.log(np.maximum(values, _LEAST_RATIO)).mean()):.2f}**" if values else ""
