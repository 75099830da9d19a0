"""Which encoding a text file has: the one that it marks, or else the likeliest."""

import codecs
import re
from typing import IO

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
WINDOWS = "cp1252"
# Four accented letters in a row, or three Japanese kana.
_OTHER_SCRIPT = re.compile(rb"[\xa1-\xff]{4}|(?:[\x82\x83].){3}")


def encoding_of(stream: IO[bytes], given: str | None = None) -> str | None:
    """None if this is not text. Text in an unknown code page is called UTF-8, so that it fails."""
    block = stream.read(4096)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if block.startswith(mark):
            return encoding
    if given:
        return given
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if block[offset::2].count(0) > len(block) / 4 > block[1 - offset :: 2].count(0):
            return encoding
    if re.search(rb"^\0|[\x01-\x08]", block):
        return None
    return WINDOWS if _is_western(block, stream) else "utf-8"


def _is_western(block: bytes, rest: IO[bytes]) -> bool:
    """Whether the text is not UTF-8, not even in part, and has no word in another script."""
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    has_other_bytes = False
    while block:
        is_plain = block.isascii() and not decoder.getstate()[0]
        if not is_plain and not (text := decoder.decode(block)).isascii():
            if re.search(r"[^\x00-\x7f\ufffd]", text) or _OTHER_SCRIPT.search(block):
                return False
            has_other_bytes = True
        block = rest.read(2**20)
    return has_other_bytes or bool(decoder.decode(b"", final=True))
