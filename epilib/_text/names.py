"""When two spellings are one name."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable

_MERE_TYPEFACES = ("MATHEMATICAL ITALIC", "FULLWIDTH", "SUBSCRIPT", "MICRO", "LIGATURE", "PLANCK")


def written_name(name: str) -> str:
    """Return a name without the differences that never carry meaning, such as italics."""
    if name.isascii():
        return name
    return "".join(map(_upright, unicodedata.normalize("NFC", name)))


def _upright(letter: str) -> str:
    parts = unicodedata.decomposition(letter).split()[1:]
    if parts and any(face in unicodedata.name(letter, "") for face in _MERE_TYPEFACES):
        # One step only, so that an italic ϑ becomes ϑ and not θ.
        return "".join(chr(int(part, 16)) for part in parts)
    return letter


def plain_name(name: str) -> str:
    """Return a name with each look-alike letter, such as ϑ or ℛ, in its plain form."""
    return unicodedata.normalize("NFKC", name)


def distinct_look_alikes(written: Iterable[str]) -> set[str]:
    """Return the names that must stay as written, because another has the same plain form."""
    names = set(written)
    uses = Counter(map(plain_name, names))
    return {name for name in names if uses[plain_name(name)] > 1}


def meant_name(name: object, names: Collection[str]) -> str:
    """Return a name as written if that is among `names`, and otherwise its plain form."""
    written = written_name(str(name))
    return written if written in names else plain_name(written)


def spelled_out(name: str) -> str:
    """Return a name with its Greek letters as words: beta for β, and Lambda for Λ."""
    return "".join(map(_as_word, name))


def _as_word(letter: str) -> str:
    words = unicodedata.name(letter, "").split()
    if words[:1] != ["GREEK"] or len(words) != 4 or words[2] != "LETTER":
        return letter
    word = words[-1].lower().replace("lamda", "lambda")
    return word.capitalize() if letter.isupper() else word


def as_product(name: str, known: Collection[str]) -> list[str] | None:
    """Split a name such as βSI into known names, if that can be done."""
    splits: dict[int, list[str]] = {0: []}
    for end in range(1, min(len(name), 60) + 1):
        for start in list(splits):
            if name[start:end] in known:
                splits.setdefault(end, [*splits[start], name[start:end]])
    return splits.get(len(name))
