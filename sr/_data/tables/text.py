"""From the bytes of a text file to pieces of whole lines, whatever its encoding and line ends."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from sr._data.tables.bounds import check_size_at_once
from sr._data.tables.notes import Notes
from sr._errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED_CHARACTERS = 4000
_CONTROLS = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_MOST_CONTROLS = 0.03  # of the characters of a text; random bytes have three times as many
#: Line ends, then padding and the marks of a file's start and end, which joined files keep inside.
_REPLACEMENTS = {
    **dict.fromkeys(("\r\r\n", "\r\n", "\r", "\x85", "\u2028"), "\n"),
    **{"\0": " ", "\x1a": "", "\ufeff": ""},
}


def read_text(
    blocks: Iterator[bytes], name: str, encoding: str | None, notes: Notes
) -> Iterator[str]:
    """Pieces that each end with a line feed, which is then the only line end."""
    first = next(blocks, b"")
    decoded = _decode(chain([first], blocks), name, encoding or _sniff_encoding(first), notes)
    unfinished = ""
    for index, text in enumerate(decoded):
        start = text[:_SNIFFED_CHARACTERS]
        if not index and len(_CONTROLS.findall(start)) > _MOST_CONTROLS * len(start):
            raise InputError(f"{name} is not a table. Give CSV or other text, Excel or Parquet.")
        text = unfinished + text
        # A carriage return at the very end may be half of a line end.
        settled = text.rstrip("\r")
        lines, feed, unfinished = _normalise(settled).rpartition("\n")
        unfinished += text[len(settled) :]
        check_size_at_once(name, len(unfinished))
        if feed:
            yield lines + feed
    if unfinished:
        yield _normalise(unfinished + "\n")


def _normalise(text: str) -> str:
    for old, new in _REPLACEMENTS.items():
        if old[0] in text:
            text = text.replace(old, new)
    return text


def _sniff_encoding(content: bytes) -> str | None:
    if marked := next((name for mark, name in _MARKS if content.startswith(mark)), None):
        return marked
    # In UTF-16 every other byte of a table is zero; padding has zeros in both places.
    start = content[:_SNIFFED_CHARACTERS]
    excess = start[1::2].count(0) - start[::2].count(0)
    if 4 * abs(excess) > len(start):
        return "utf-16-le" if excess > 0 else "utf-16-be"
    return None


def _decode(
    blocks: Iterable[bytes], name: str, encoding: str | None, notes: Notes
) -> Iterator[str]:
    remedy = f"Cannot read {name} as {encoding}. Name its encoding with --encoding."
    try:
        "".encode(encoding or "utf-8")  # which refuses codecs that are not for text
    except (LookupError, ValueError) as error:
        raise InputError(remedy) from error
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")()
    for block in chain(blocks, [b""]):
        held_back = decoder.getstate()[0]
        try:
            yield decoder.decode(block, final=not block)
        except UnicodeError as error:
            if encoding:
                raise InputError(remedy) from error
            # Nothing in a file tells one code page from another, but only words can be affected.
            notes.add(
                "The file is not UTF-8 and was read as Windows-1252; --encoding names another."
            )
            decoder = codecs.getincrementaldecoder("cp1252")("replace")
            yield decoder.decode(held_back + block)
