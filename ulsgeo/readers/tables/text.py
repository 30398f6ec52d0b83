"""Decode users' text files."""

import codecs
import unicodedata
from itertools import pairwise

import charset_normalizer

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
MOSTLY_UTF8 = "UTF-8 with stray bytes"
_OTHER_SCRIPTS = ["gb18030", "big5", "cp932", "cp949", "cp1251", "cp1253", "cp1256"]


def decode(raw: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """Return text with plain line ends, and the code page if that had to be guessed.

    Raises `UnicodeError` or `LookupError` if `encoding` does not fit or does not exist.
    """
    guess = None
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), encoding)
    if encoding is None and raw.count(0) > len(raw) // 8:
        encoding = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise
        text = raw.decode("utf-8", "replace")
        strays, guess = text.count("\ufffd"), MOSTLY_UTF8
        if 2 * strays >= sum(ord(character) > 127 for character in text):
            guess = _code_page(raw)
            text = raw.decode(guess)
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\r\n", "\n")
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n")), guess


def guessed(name: str, guess: str, setting: str) -> str:
    """Return the warning for a file whose code page was guessed."""
    return (
        f"{name} is not UTF-8 and was read as {guess}. If its names look wrong, set "
        f"{setting}.encoding."
    )


def _code_page(raw: bytes) -> str:
    """Guess a legacy code page. charset_normalizer alone errs on the few words of a small table."""
    high = [byte >= 0x80 for byte in raw[:200_000]]
    in_runs = sum(a and b for a, b in pairwise(high))
    if in_runs < 0.3 * sum(high):
        return "cp1252" if _decodes(raw, "cp1252") else "latin-1"
    # Russian letters all lie in the top quarter of the bytes, which Chinese text soon leaves.
    if sum(high) >= 8 and all(
        byte < 0x80 or byte >= 0xC0 or byte in b"\xa8\xb8" for byte in raw[:200_000]
    ):
        return "cp1251"
    # Hangul's codes are those of about half the common Chinese characters, so a few prove nothing.
    korean = {each for each in raw.decode("euc_kr", "replace") if not each.isascii()}
    if len(korean) >= 12 and all("가" <= each <= "힣" for each in korean):
        return "cp949"
    if _decodes(raw, "gb2312"):
        return "gb18030"
    best = charset_normalizer.from_bytes(raw, cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "gb18030" if _decodes(raw, "gb18030") else "latin-1"


def _decodes(raw: bytes, encoding: str) -> bool:
    try:
        raw.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
