"""From a file to text, and from a place in the text to a message."""

import codecs
import os
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

from mmcompile._errors import Error, LimitError, ModelError, ModelWarning
from mmcompile._files import MAX_BYTES

_CHUNK = 2**20
_PACKED = 2**13  # bytes at a time, since what follows a member is copied
_MAX_CAUSE = 1000  # characters; a hint may list names of any length
GZIP = b"\x1f\x8b"
_MARKS = (  # the mark of UTF-32 begins with that of UTF-16
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"\xfd7zXZ": "an xz archive",
    b"BZh91AY": "a bzip2 archive",
    b"\x28\xb5\x2f\xfd": "a zstd archive",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich-text document",
}


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, gzipped or not, with no byte-order mark and with \\n for every line end."""
    name = os.fspath(path)
    with reading(name), open(name, "rb") as file:
        check_size(os.fstat(file.fileno()).st_size, name)
        return text_of(file, name)


def text_of(file: IO[Any], name: str) -> str:
    """`read_text`, for the rest of a file that is open for bytes or for text."""
    with reading(name):
        if isinstance(file.read(0), str):
            text = file.read(MAX_BYTES + 1)
            check_size(len(text), name)
        else:
            data = _read_bytes(file, name)
            refuse_other_kinds(data, name)
            text = _decode(data, name)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise not_text(name)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    refuse_arff(text, name)
    return text


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turns the faults of reading a file into messages."""
    try:
        yield
    except Error:
        raise
    except (OSError, ValueError) as error:  # a path with a zero byte is a ValueError
        raise ModelError(_why_unreadable(name, error)) from None
    except (zlib.error, EOFError) as error:
        raise ModelError(f"{name}: the gzip data is damaged: {error}") from None


def refuse_other_kinds(data: bytes | bytearray, name: str) -> None:
    """By the start of a file."""
    if b"\0" in data and has_extension(name, ".neta"):
        raise ModelError(f"{name}: this is Netica's binary format; have Netica save it as .dne")
    for magic, kind in _NOT_TEXT.items():
        if data.startswith(magic):
            raise not_text(name, kind)


def not_text(name: str, kind: str = "binary data") -> ModelError:
    return ModelError(f"{name}: this is {kind}; only plain text is read, gzipped or not")


def has_extension(name: str, *extensions: str) -> bool:
    """In any case, and before any `.gz`."""
    return name.lower().removesuffix(".gz").endswith(extensions)


def refuse_arff(text: str, name: str) -> None:
    if "@" in text and re.match(r"(?i)(?:\s++|%.*+)*+@relation\s", text):
        raise ModelError(f"{name}: this is data in Weka's ARFF format, which is not read; save it as CSV")


def _why_unreadable(name: str, error: Exception) -> str:
    if (control := re.search(r"[\x01-\x1f]", name)) and not os.path.lexists(name):
        advice = "in Python, put r before a string that has backslashes"
        return f"{name!r}: no such file, and its name holds the character {control[0]!r}; {advice}"
    if isinstance(error, FileNotFoundError):
        return f"{name}: no such file{_similar_file(name)}"
    if os.path.isdir(name):  # Windows says that permission is denied
        return f"{name}: cannot read: it is a folder"
    return f"{name}: cannot read: {getattr(error, 'strerror', None) or error}"


def _similar_file(name: str) -> str:
    from difflib import get_close_matches

    folder, base = os.path.split(name)
    try:
        close = get_close_matches(base, os.listdir(folder or os.curdir), n=1, cutoff=0.8)
    except OSError:
        return ""
    return f"; did you mean '{os.path.join(folder, close[0])}'?" if close and close[0] != base else ""


def check_size(size: int, name: str, remark: str = "") -> None:
    if size > MAX_BYTES:
        raise LimitError(f"{name}: the file is too large: the limit is {MAX_BYTES >> 20} MiB{remark}")


def _read_bytes(file: IO[bytes], name: str) -> bytearray:
    data = _joined(iter(lambda: file.read(_CHUNK), b""), name)  # a pipe has no size to look up
    for _ in range(2):  # some servers compress a .gz file again
        if data.startswith(GZIP):
            pieces = (bytes(data[at : at + _PACKED]) for at in range(0, len(data), _PACKED))
            data = _joined(gunzip(pieces), name, ", also after decompression")
    return data


def _joined(pieces: Iterator[bytes], name: str, remark: str = "") -> bytearray:
    data = bytearray()
    for piece in pieces:
        data += piece
        check_size(len(data), name, remark)
    return data


def gunzip(pieces: Iterator[bytes]) -> Iterator[bytes]:
    stream = zlib.decompressobj(wbits=31)
    for piece in pieces:
        while piece := piece.lstrip(b"\0") if stream.eof else piece:
            if stream.eof:  # another member follows
                stream = zlib.decompressobj(wbits=31)
            yield stream.decompress(piece, _CHUNK)
            piece = stream.unused_data if stream.eof else stream.unconsumed_tail
    yield stream.flush()
    if not stream.eof:
        raise EOFError("it ends too early")


def _decode(data: bytearray, name: str) -> str:
    encoding = marked_encoding(data)
    try:
        return data.decode(encoding or _declared_encoding(data))
    except UnicodeError as error:
        if encoding:
            raise ModelError(f"{name}: the file begins as {encoding.upper()}, but {error}") from None
    except LookupError as error:
        if not data.isascii():
            raise ModelError(f"{name}: the XML declaration names an {error}") from None
    try:
        return data.decode()
    except UnicodeError:
        if b"\0" not in data:
            warn_of_latin1(name)
    return from_latin1(data)


def warn_of_latin1(name: str) -> None:
    warn(f"{name}: not UTF-8, so it is read as Latin-1; if names look wrong, save it as UTF-8")


def from_latin1(data: bytes | bytearray) -> str:
    try:
        return data.decode("cp1252")  # Latin-1 as Windows writes it
    except UnicodeError:
        return data.decode("latin-1")


def marked_encoding(data: bytes | bytearray) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in data[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else None


def _declared_encoding(data: bytearray) -> str:
    head = bytes(data[:200]).lstrip().lower()
    found = head.startswith(b"<?xml") and re.match(rb"[^>]*encoding\s*=\s*[\"']([\w.:-]+)", head)
    # A declaration that could be read byte by byte is not in UTF-16, whatever it says.
    if not found or found[1].startswith((b"utf", b"ucs", b"unicode", b"raw", b"puny", b"idna")):
        return "utf-8"
    return found[1].decode()


def warn(message: str) -> None:
    warnings.warn(message, ModelWarning, stacklevel=2)


def shown(name: str) -> str:
    """A piece of the input, quoted and cut to fit a message."""
    return repr(name if len(name) <= 60 else name[:57] + "...")


@dataclass(slots=True, eq=False, repr=False)
class Source:
    """A named text. A place in it is an offset, or `None` for the whole."""

    name: str
    text: str = ""

    def offset(self, at: int) -> int:
        """The index into `text` of a place."""
        return at

    def place(self, at: int | None) -> str:
        if at is None:
            return self.name
        at = self.offset(at)
        line, column = self.text.count("\n", 0, at) + 1, at - self.text.rfind("\n", 0, at)
        return f"{self.name}:{line}:{column}"

    def error(self, at: int | None, cause: str, kind: type[Error] = ModelError) -> Error:
        """An error that gives file:line:column and the cause, and shows the line with a caret."""
        message = f"{self.place(at)}: {cause[:_MAX_CAUSE]}" + "..." * (len(cause) > _MAX_CAUSE)
        if at is not None:
            at = self.offset(at)
            before = self.text[max(0, at - 60) : at].rpartition("\n")[2].lstrip()
            line = before + self.text[at : at + 40].partition("\n")[0].rstrip()
            if line:
                printable = "".join(c if c.isprintable() else " " for c in line)
                message += f"\n  {printable}\n  {' ' * len(before)}^"
        return kind(message)

    def warn(self, at: int | None, message: str) -> None:
        warn(f"{self.place(at)}: {message}")
