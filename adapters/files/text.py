"""Turns a file's bytes into text, whichever editor or spreadsheet saved them."""

import codecs
import json
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from adapters.files.errors import InputError, located, quoted
from adapters.files.hints import ignore
from adapters.files.signatures import why_not_text

MAX_FILE_BYTES = 64 * 2**20

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_MOST_EARLY_ZEROS = 10
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_CODE_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
# A string is matched too, so that nothing inside one is taken for a comment or a comma.
_JSON_EXTRAS = re.compile(r'("(?:[^"\\\n]|\\.)*+"?)|//[^\n]*+|,(?=\s*+[]}])')


def read_text(
    path: Path, encoding: str | None = None, notify: Callable[[str], None] = ignore
) -> str:
    with located(path):
        return decode_text(read_bytes(path), encoding, notify)


def decode_text(
    data: bytes, encoding: str | None = None, notify: Callable[[str], None] = ignore
) -> str:
    """The text, with Unix line ends. Lines keep their numbers.

    What is not Unicode is read in the given encoding, or else as Windows-1252, with a note.
    """
    if reason := why_not_text(data):
        raise InputError(reason)
    # A logger that loses power pads its file with zeros; a binary file is strewn with them.
    text = _decode(data, encoding, notify).rstrip("\0\x1a")
    if text.count("\0", 0, 1000) > _MOST_EARLY_ZEROS:
        raise InputError("it is not a text file, and its format is not supported")
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
    return _CODE_FENCE.sub("", text)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply") from None


def parse_json(text: str) -> Any:
    """Parse JSON, allowing the comments and trailing commas that people type into it."""
    try:
        plain = _JSON_EXTRAS.sub(lambda match: match[1] or "", text)
        return json.loads(plain, object_pairs_hook=_with_unique_keys)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{place} is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except ValueError:
        raise InputError("the JSON holds a number with too many digits") from None


def _with_unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Keeping only the last, as `json` does, would drop a list of constraints without a word."""
    values: dict[str, Any] = {}
    for key, value in pairs:
        if key in values:
            raise InputError(f"the key {quoted(key)} is given twice in one object")
        values[key] = value
    return values


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            data = bytearray()
            while len(data) <= MAX_FILE_BYTES and (block := stream.read(2**16)):
                data += block
    except OSError as error:
        raise InputError(error.strerror or str(error)) from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_FILE_BYTES >> 20} MiB; split it")
    return bytes(data)


def _decode(data: bytes, encoding: str | None, notify: Callable[[str], None]) -> str:
    if wide := _wide_encoding(data):
        return _decode_as(data, wide)
    text = data.decode("utf-8", "surrogateescape")
    stray = _STRAY_BYTE.search(text)
    if stray is None:
        return text
    if encoding is not None:
        return _decode_as(data, encoding)
    line = text.count("\n", 0, stray.start()) + 1
    notify(f"line {line} is not UTF-8, so its letters were read as Windows-1252 (Western)")
    return _STRAY_BYTE.sub(_as_windows_1252, text)


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 shows itself by its mark, or else by a zero in most of its pairs of bytes."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:200].rstrip(b"\0")
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[offset::2].count(0) > len(head) / 4:
            return encoding
    return None


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(f"{encoding!r} is no known encoding; try one such as cp1250") from None
    except UnicodeError as error:
        raise InputError(f"it is not valid {encoding}: {error}") from None


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")
