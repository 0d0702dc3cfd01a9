"""From the bytes of a text file to pieces of whole lines."""

import codecs
from collections.abc import Iterable, Iterator
from itertools import chain

from charset_normalizer import from_bytes

from sr._data.tables.bounds import LONGEST_LINE, check_size
from sr._data.tables.notes import Notes
from sr._errors import InputError

_UNICODE = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
#: Line ends, then padding and the marks of a file's start and end, which joined files keep inside.
_REPLACEMENTS = {
    **dict.fromkeys(("\r\r\n", "\r\n", "\r", "\x85", "\u2028"), "\n"),
    **{"\0": " ", "\x1a": "", "\ufeff": ""},
}


def decode(blocks: Iterator[bytes], name: str, encoding: str | None, notes: Notes) -> Iterator[str]:
    """A file's text. Its first block settles the encoding, unless the user has."""
    first = next(blocks, b"")
    start = first[: (first.rfind(b"\n") + 1) // 2 * 2] or first  # which cuts no character
    # A table has too few words to tell more code pages apart, or to outweigh valid UTF-8.
    known = [*_UNICODE, "cp1252"] if "\ufffd" in start.decode(errors="replace") else _UNICODE
    if encoding is None and (match := from_bytes(start, cp_isolation=known).best()) is not None:
        encoding = match.encoding
        if encoding == "cp1252":
            notes.add("The file was read as Windows-1252; --encoding names another code page.")
    try:
        yield from codecs.iterdecode(chain([first], blocks), encoding or "utf_8")
    except UnicodeError as error:
        raise InputError(
            f"{name} is not a table in {encoding or 'an encoding that is known'}. "
            "Name its own with --encoding, such as cp1252, cp1251 or shift_jis."
        ) from error


def cut_at_line_ends(pieces: Iterable[str]) -> Iterator[str]:
    """Pieces that each end with a line feed, which is then the only line end."""
    unfinished = ""
    for text in pieces:
        text = unfinished + text
        # A carriage return at the very end may be half of a line end.
        settled = text.rstrip("\r")
        lines, feed, unfinished = _normalise(settled).rpartition("\n")
        unfinished += text[len(settled) :]
        check_size("A line", len(unfinished), LONGEST_LINE, "Put each row on a line of its own.")
        if feed:
            yield lines + feed
    if unfinished:
        yield _normalise(unfinished + "\n")


def _normalise(text: str) -> str:
    for old, new in _REPLACEMENTS.items():
        if old[0] in text:
            text = text.replace(old, new)
    return text
