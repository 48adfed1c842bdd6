"""Decodes text in the encodings that spreadsheets save."""

import codecs
import re

from kshf.errors import KshfError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # First, as UTF-16's byte-order mark starts the same way.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HAN = "[\u4e00-\u9fff]"


def unicode_encoding(data: bytes) -> str | None:
    """Detect the encoding from a byte-order mark or the zero bytes of unmarked UTF-16."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > min(len(data), 2000) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode_text(data: bytes, *, encoding: str | None = None) -> tuple[str, str | None]:
    """Decode bytes. Return the text, and the encoding (GBK or Windows-1252) if it was guessed."""
    if known := unicode_encoding(data) or encoding:
        try:
            return data.decode(known).lstrip("\ufeff"), None
        except LookupError:
            raise KshfError(
                f"cohort.encoding={known} is unknown; try utf-8, gbk, cp1252 or shift_jis"
            ) from None
        except UnicodeError as error:
            raise KshfError(f"it is not valid {known} text ({error})") from error
    if (text := _try_decode(data, "utf-8")) is not None:
        return text, None
    if (text := _try_decode(data, "gb18030")) and _reads_as_chinese(text):
        return text, "GBK"
    if (text := _try_decode(data, "cp1252")) and _reads_as_western(text):
        return text, "Windows-1252"
    raise KshfError(
        "its text is not UTF-8, UTF-16, GBK or Windows-1252; "
        f"save it as CSV UTF-8, or set cohort.encoding={_best_guess(data)}"
    )


def _try_decode(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


def _reads_as_chinese(text: str) -> bool:
    """Return whether text decoded as GBK is plausible Chinese.

    Accented Latin text, wrongly decoded as GBK, shows rare Chinese characters inside words.
    """
    wide = re.sub(r"[\x00-\x7f]", "", text)
    common = len(wide.encode("gb2312", "ignore")) // 2
    words = re.search(f"{_HAN}{{2}}|(?<![A-Za-z]){_HAN}(?![A-Za-z])", text)
    return common >= 0.8 * len(wide) and words is not None


def _reads_as_western(text: str) -> bool:
    """Return whether text decoded as Windows-1252 is plausible Western European text.

    Other scripts and UTF-8, wrongly decoded this way, show runs of accented letters.
    """
    return not re.search("[^\\x00-\\x7f\xa0]{4}|[\xc2\xc3][\xa1-\xbf]", text)


def _best_guess(data: bytes) -> str:
    from charset_normalizer import from_bytes

    guess = from_bytes(data[:100_000]).best()
    return f"... (perhaps {guess.encoding})" if guess else "..."
