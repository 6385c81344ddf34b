"""Turns bytes into text, as programs and editors on any system write them."""

import codecs
import unicodedata
from collections.abc import Collection
from contextlib import suppress

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    *(f"cp{n}" for n in (1252, 1250, 1251, 1253, 1254, 1257, 850, 932, 936)),
    "mac-roman",
]


def unicode_encoding(content: bytes) -> str:
    """By its byte-order mark or its zero bytes, and otherwise UTF-8."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in content[:2]:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return encoding


def is_marked(content: bytes) -> bool:
    """It shows which kind of Unicode it is, and so is in no code page."""
    return unicode_encoding(content) != "utf-8-sig" or content.startswith(codecs.BOM_UTF8)


def likeliest_code_page(content: bytes, words: Collection[str]) -> str:
    """The one in which most of the words appear."""
    texts = {}
    for page in _CODE_PAGES:
        with suppress(UnicodeError):
            texts[page] = content.decode(page)
    if not (telling := [folded(word) for word in words if not word.isascii()]):
        return next(iter(texts))
    return max(texts, key=lambda page: sum(map(folded(texts[page]).__contains__, telling)))


def decoded(content: bytes, words: Collection[str] = ()) -> str:
    """It never fails, and ends every line with a line feed."""
    encoding = unicode_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeError:
        text = content.decode(encoding, errors="replace")
        # One stray byte, as from a library's log, does not make the rest any less UTF-8.
        has_names = any(word in text for word in words if not word.isascii())
        if not (is_marked(content) or has_names):
            text = content.decode(likeliest_code_page(content, words))
    return text.replace("\r\n", "\n").replace("\r", "\n")


def folded(text: str) -> str:
    """What is left of a name once letter case, accents' encoding and spacing are set aside."""
    return " ".join(unicodedata.normalize("NFC", text).casefold().replace("_", " ").split())
