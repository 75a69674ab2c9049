"""From a user's bytes to text."""

import codecs
from pathlib import Path

from updater.formats.errors import InputError, Problem
from updater.formats.limits import MAX_FILE_BYTES as MAX_FILE_BYTES
from updater.formats.typescript import is_typescript, replayed

UNDECODABLE = "\ufffd"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes, file: str) -> str:
    """UTF-8, 16 or 32, with any line ending. A terminal's recording is replayed.

    Bytes of another encoding become `UNDECODABLE`. That is harmless in a comment, and readers
    refuse it anywhere else, so no code page is ever guessed.
    """
    if len(data) > MAX_FILE_BYTES:
        raise InputError([Problem(file, None, f"the file is over {MAX_FILE_BYTES >> 20} MiB")])
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:2].count(0) == 1:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    text = data.decode(encoding, errors="replace").removesuffix("\x1a")
    if is_typescript(text):
        text = replayed(text, file)
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def read_text(path: Path) -> str:
    """Read and decode a file, or raise InputError."""
    try:
        with path.open("rb") as stream:
            return decode(stream.read(MAX_FILE_BYTES + 1), str(path))
    except OSError as error:
        raise InputError([Problem(str(path), None, f"cannot be read: {error.strerror}")]) from None
