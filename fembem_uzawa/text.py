"""Reading the user's files, whichever program saved them."""

import codecs
from os import PathLike
from pathlib import Path

from .errors import InputError


def read_bytes(path: str | PathLike[str]) -> bytes:
    """The content of a file. Text with a byte-order mark, or in UTF-16, comes back as plain UTF-8."""
    try:
        content = Path(path).read_bytes()
    except TypeError:
        raise InputError(f"path must be the path of a file, not {path!r:.80}.") from None
    except OSError as error:
        raise InputError(f"Cannot open the file: {error.strerror}. Check the path {str(path)!r}.") from error
    encoding = _wide_encoding(content)
    if encoding:
        content = content.decode(encoding, errors="replace").encode()
    content = content.removeprefix(codecs.BOM_UTF8)
    if not content or content.isspace():
        raise InputError("The file is empty. Save it again.")
    return content


def decode(content: bytes) -> str:
    """Text in UTF-8, or else in the Western code page of Windows."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def _wide_encoding(content: bytes) -> str | None:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a mark, UTF-16 shows in the zero that goes with each ASCII character.
    even, odd = content[0:16:2], content[1:16:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    if odd and all(odd) and not any(even):
        return "utf-16-be"
    return None
