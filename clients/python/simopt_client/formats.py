"""Values, estimates and times as people read them."""

import json
import math
import unicodedata
from collections.abc import Mapping

_LOPSIDED = 0.05
"""An interval whose middle is off the mean by less of its half-width is written with ±."""


def printable(text: str) -> str:
    """Control characters become visible, so that no text can steer the terminal."""
    return "".join(
        repr(character)[1:-1]
        if unicodedata.category(character) in ("Cc", "Cs") and character != "\n"
        else character
        for character in text
    )


def format_value(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(format_value, value))}]"
    return f"{value:.6g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def format_params(params: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={format_value(value)}" for name, value in params.items())


def format_estimate(mean: float, interval: tuple[float, float]) -> str:
    """As many digits as the interval supports. A lopsided one is given by its ends."""
    low, high = interval
    half_width = (high - low) / 2
    if half_width == math.inf:
        return f"{mean:.6g}"
    if not half_width > 0 or half_width < 1e-13 * abs(mean):
        return f"{mean:.10g}"
    decimals = max(0, 1 - math.floor(math.log10(half_width)))
    digits = ".10g" if decimals > 9 else f".{decimals}f"
    if abs((low + high) / 2 - mean) > _LOPSIDED * half_width:
        return f"{mean:{digits}} ({low:{digits}} to {high:{digits}})"
    return f"{mean:{digits}} ± {half_width:{'.2g' if decimals > 9 else digits}}"


def format_duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.0f} s"
