"""Keeps text from being taken for anything else by a spreadsheet."""

from simopt_adapters.text.numbers import is_number


def guarded(text: str) -> str:
    """For CSV: an apostrophe keeps a spreadsheet from taking text for a formula or a number."""
    risky = text[:1] in "=+-@'" or text != text.strip() or text.lower() in ("true", "false")
    return f"'{text}" if risky or is_number(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text[:1] == "'" and guarded(text[1:]) == text else text
