"""Decode a text file in such a way that encoding it again gives the same bytes."""

import codecs

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BOM_CODECS = ("utf-32-le", "utf-32-be", "utf-8", "utf-16-le", "utf-16-be")
BOM = "\ufeff"


def decode(raw: bytes, given: str | None) -> tuple[str, str, bool]:
    """The text with any byte-order mark still in it, the codec, and whether that is a guess."""
    try:
        given = given and codecs.lookup(given).name
        "".encode(given or "ascii")
    except LookupError:
        raise ValueError(f"--encoding {given} is not a known encoding") from None
    detected = next((codec for codec in _BOM_CODECS if raw.startswith(BOM.encode(codec))), None)
    if not detected and raw[:2000].count(0) > len(raw[:2000]) // 4:  # UTF-16 without a mark
        detected = "utf-16-be" if raw[:2000:2].count(0) > raw[1:2000:2].count(0) else "utf-16-le"
    # These codecs would drop the mark, or add one.
    given = {"utf-8-sig": "utf-8", "utf-16": detected, "utf-32": detected}.get(given or "", given)
    # In any Windows code page, digits and delimiters are ASCII: a wrong guess garbles only
    # the names that are shown, and the file's bytes come back as they were.
    for codec in [given or detected] if given or detected else ["utf-8", "cp1252", "latin-1"]:
        try:
            text = raw.decode(codec := str(codec))
        except UnicodeDecodeError as error:
            problem = f"byte {error.start} is not valid {codec}; name the right one with --encoding"
            continue
        if text.rstrip("\0").count("\0") > 1 + len(text) / 1000:
            raise ValueError("this is not a text file; if it is, name its --encoding")
        return text, codec, not (given or detected) and codec != "utf-8"
    raise ValueError(problem)
