"""From bytes to lines of text, whatever wrote them."""

import codecs
import re
from collections.abc import Callable

from windstat._io import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 2**16
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}
# Western text has an accent here and there. Other scripts, read as Windows-1252, give long runs
# of accents, or signs that no word holds.
_NOT_WESTERN = re.compile(r"[¡-ÿ]{4}|[ƒ„†‡ˆ‰‹˜›¤¦¨¬¯¸\ufffd]")
_WORD_FOR_WIND = {"cp1251": "ветр", "gb18030": "风速", "cp932": "風速", "cp949": "풍속"}


def decode_lines(data: bytes, encoding: str | None, note: Callable[[str], None]) -> list[str]:
    """Return the lines of a text file. `note` is told if the code page had to be guessed."""
    if max(data.count(b"\n"), data.count(b"\r")) > limits.MAX_LINES:
        raise ValueError(
            f"The text has more than {limits.MAX_LINES:,} lines. Split it, or convert it to NetCDF."
        )
    encoding = encoding or _wide_encoding(data)
    try:
        text = data.decode(encoding) if encoding else _decode_unmarked(data, note)
    except UnicodeError as error:
        raise ValueError(
            f"The text is not valid {encoding} ({error}). Pass the right encoding=."
        ) from None
    for unwanted in ("\0", "\ufeff", "\x1a"):
        text = text.replace(unwanted, "")
    if "\x1b" in text:  # a terminal's colour codes
        text = re.sub(r"\x1b\[[\d;]*m", "", text)
    if not text or text.isspace():
        raise ValueError("The file is empty.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").split("\n")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:_SAMPLE:2], data[1:_SAMPLE:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _decode_unmarked(data: bytes, note: Callable[[str], None]) -> str:
    head = data[:_SAMPLE].decode("latin-1")
    if len(_CONTROL.findall(head)) > len(head) / 50:
        raise ValueError(
            "This is not text, NetCDF, Zarr, xlsx or an archive of tables. Export it as CSV."
        )
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        text = data.decode("utf-8", "surrogateescape")
    foreign = [line for line in text.split("\n") if _STRAY_BYTE.search(line)][:200]
    sample = "\n".join(foreign)
    if not _NOT_WESTERN.search(sample.translate(_WINDOWS_1252)):
        return text.translate(_WINDOWS_1252)
    encoding = _code_page(sample.encode("utf-8", "surrogateescape"), note)
    return data.decode(encoding, "replace")


def _code_page(sample: bytes, note: Callable[[str], None]) -> str:
    for encoding, word in _WORD_FOR_WIND.items():
        if word in sample.decode(encoding, "replace").lower():
            return encoding
    from charset_normalizer import from_bytes

    guess = from_bytes(sample, cp_isolation=[*_WORD_FOR_WIND, "big5"]).best()
    encoding = guess.encoding if guess else "cp1252"
    note(f"The text is not UTF-8 and was read as {encoding}. If names look wrong, pass encoding=.")
    return encoding
