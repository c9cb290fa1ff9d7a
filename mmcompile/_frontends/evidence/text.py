"""A file of any length as pieces of UTF-8, read by the rules for models."""

import codecs
import math
import os
import stat
from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO

from mmcompile._errors import QuestionError
from mmcompile._frontends.source import (
    GZIP,
    check_size,
    from_latin1,
    gunzip,
    marked_encoding,
    not_text,
    refuse_other_kinds,
    warn_of_latin1,
)

PIECE = 2**20
_HEAD_LINES = 128  # enough for a title, a header and some cases
_SIGNATURE = 64  # bytes that tell what a file is


class Text:
    """A file's `head`, which has its first lines, and the `rest` in pieces of whole lines."""

    def __init__(self, file: BinaryIO, start: bytes, name: str) -> None:
        """`start` has been read from the file."""
        self.name, self._file, self._taken = name, file, len(start)
        self._origin, self._size = None, 0
        if can_seek(file):
            self._origin = file.tell() - len(start)
            self._size = file.seek(0, os.SEEK_END) - self._origin
            file.seek(self._origin + len(start))
        self._has_warned = False
        self.rest = self._lines(start)
        head, lines, self.is_whole = bytearray(), 0, True
        for piece in self.rest:
            head += piece
            check_size(len(head), name)
            lines += piece.count(b"\n") if lines or piece.strip() else 0
            if lines > _HEAD_LINES and len(head) > PIECE // 2:
                self.is_whole = False
                break
        self.head = bytes(head)

    @property
    def done(self) -> float:
        """The share of the file that has been read, or NaN for a pipe."""
        return min(1, self._taken / self._size) if self._size else math.nan

    @property
    def can_restart(self) -> bool:
        return self._origin is not None

    def again(self) -> Iterator[bytes]:
        """All the pieces once more, if it `can_restart`."""
        self._file.seek(self._origin or 0)
        self._taken = 0
        return self._lines(b"")

    def whole(self) -> str:
        """Makes all the text the head, for a kind of file that is not read in pieces."""
        data = bytearray(self.head)
        for piece in self.rest:
            data += piece
            check_size(len(data), self.name)
        self.head, self.is_whole = bytes(data), True
        return self.head.decode()

    def _pieces(self, start: bytes) -> Iterator[bytes]:
        yield start
        while piece := self._file.read(PIECE):
            self._taken += len(piece)
            yield piece

    def _lines(self, start: bytes) -> Iterator[bytes]:
        """Pieces of whole lines, unpacked, with no byte-order mark and with \\n for every line end."""
        name, (start, pieces) = self.name, _peek(self._pieces(start))
        for _ in range(2):  # some servers compress a .gz file again
            if start.startswith(GZIP):
                start, pieces = _peek(gunzip(pieces))
        refuse_other_kinds(start, name)
        if encoding := marked_encoding(start):
            pieces = _recode(pieces, encoding, name)
        is_first = True
        for piece in _whole_lines(pieces, name):
            if b"\0" in piece:
                raise not_text(name)
            while is_first and piece.startswith(codecs.BOM_UTF8):
                piece = piece[len(codecs.BOM_UTF8) :]
            if not _is_utf8(piece):
                if not self._has_warned:
                    warn_of_latin1(name)
                piece, self._has_warned = b"\n".join(map(_as_utf8, piece.split(b"\n"))), True
            is_first = False
            yield piece


def can_seek(file: BinaryIO) -> bool:
    """On Windows a pipe claims that it can, and then loses what was buffered."""
    try:
        return stat.S_ISREG(os.fstat(file.fileno()).st_mode) and file.seekable()
    except OSError:  # it is in memory
        return file.seekable()


def _peek(pieces: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    start = b""
    while len(start) < _SIGNATURE and (piece := next(pieces, None)) is not None:
        start += piece
    return start, chain([start], pieces)


def _recode(pieces: Iterator[bytes], encoding: str, name: str) -> Iterator[bytes]:
    try:
        yield from map(str.encode, codecs.iterdecode(pieces, encoding))
    except UnicodeError as error:
        raise QuestionError(f"{name}: the file begins as {encoding.upper()}, but {error}") from None


def _whole_lines(pieces: Iterator[bytes], name: str) -> Iterator[bytes]:
    waiting = bytearray()
    for piece in pieces:
        # A \r at the very end may be the start of a \r\n.
        cut = piece.rfind(b"\n") + 1 or piece.rstrip(b"\r").rfind(b"\r") + 1
        if cut:
            yield _unix(bytes(waiting) + piece[:cut])
            waiting.clear()
        waiting += piece[cut:]
        check_size(len(waiting), name)
    if last := bytes(waiting).rstrip(b"\x1a"):
        yield _unix(last).removesuffix(b"\n") + b"\n"


def _unix(text: bytes) -> bytes:
    if b"\r" not in text:
        return text
    return text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _is_utf8(text: bytes) -> bool:
    try:
        return text.isascii() or bool(text.decode())
    except UnicodeError:
        return False


def _as_utf8(line: bytes) -> bytes:
    """Each line is judged alone, since the earlier ones may be answered already."""
    return line if _is_utf8(line) else from_latin1(line).encode()
