"""The one place where bytes become text, however the file was saved."""

import codecs
from pathlib import Path
from typing import TextIO

from swe_fenicsx.errors import InputError

SNIFFED_BYTES = 4096
BYTE_ORDER_MARKS = {  # UTF-32's come first, since one begins like UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
WESTERN_FALLBACK = "swe_fenicsx.western"


def read_text(path: Path | str) -> str:
    """The whole of `open_text(path)`, without the mark that ends a file from DOS."""
    with open_text(path) as file:
        return file.read().removesuffix("\x1a")


def open_text(path: Path | str) -> TextIO:
    """A file in UTF-8, UTF-16, UTF-32 or Latin-1, with every kind of line end read as "\\n"."""
    head = read_bytes(path, SNIFFED_BYTES)
    encoding = _encoding(head)
    if "\0" in head.decode(encoding, "ignore") or head.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        raise InputError(
            "this is a binary file, where text is expected.",
            "Unpack it, or export it as plain text.",
            path,
        )
    errors = WESTERN_FALLBACK if encoding == "utf-8-sig" else "replace"
    return Path(path).open(encoding=encoding, errors=errors)


def read_bytes(path: Path | str, limit: int = -1) -> bytes:
    """At most `limit` bytes of a file, or an InputError that says why there are none."""
    try:
        with Path(path).open("rb") as file:
            return file.read(limit)
    except FileNotFoundError:
        raise InputError("there is no such file.", "Check its name and folder.", path) from None
    except IsADirectoryError:
        raise InputError("this is a folder.", "Name a file in it.", path) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        remedy = "Check its name and permissions."
        raise InputError(f"the file cannot be read: {reason}.", remedy, path) from None


def _encoding(head: bytes) -> str:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each Latin character.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.01 * len(head):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are Windows-1252, which has all the letters of Latin-1."""
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error(WESTERN_FALLBACK, _as_western)
