"""Turn bytes into text, whichever program saved them."""

import codecs
import re

CODE_PAGES = ("cp1252", "mac_roman", "cp1250", "cp1251", "cp850")
_MARKS_OF_ORDER = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_STRAY = re.compile("[\udc80-\udcff]")


def unicode_form(data: bytes) -> str:
    """Name the encoding, if it is one of Unicode's. Decoding with it keeps any byte-order mark."""
    for mark, encoding in _MARKS_OF_ORDER:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def decode(data: bytes, page: str = CODE_PAGES[0]) -> tuple[str, str]:
    """Return the text, and what had to be read in the code page: nothing, "it" or some lines.

    A stray byte does not make a whole file of UTF-8 into something else.
    Damaged UTF-16 or UTF-32 raises UnicodeDecodeError, since all that follows may be out of step.
    """
    if (form := unicode_form(data)) != "utf-8":
        return data.decode(form).lstrip("\ufeff"), ""
    text = data.decode(errors="surrogateescape")
    strays = len(_STRAY.findall(text))
    sound = sum(letter > "\x7f" for letter in text) - strays if strays else 0
    # Two letters of a code page can be valid UTF-8 by chance, but most cannot.
    if strays > 2 * sound and not text.startswith("\ufeff"):
        return data.decode(page, errors="replace"), "it"
    lines = [str(n) for n, line in enumerate(text.split("\n"), 1) if strays and _STRAY.search(line)]
    text = re.sub(
        f"{_STRAY.pattern}+",
        lambda run: run[0].encode(errors="surrogateescape").decode(page, errors="replace"),
        text,
    )
    return text.lstrip("\ufeff"), f"a part of line {', '.join(lines[:5])}" if lines else ""
