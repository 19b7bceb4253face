"""Opens a user's file as text, whatever its compression and encoding."""

import codecs
import gzip
import io
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from topoil.errors import InputError
from topoil.files.limits import MAX_WHOLE_BYTES, MIB, check_expansion
from topoil.files.reader_warnings import note

DAMAGED = "\ufffd"
"""What stands in text for bytes that could not be decoded."""

_BLOCK_BYTES = 1 << 20
_GZIP_MARK = b"\x1f\x8b"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, which it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WINDOWS_WESTERN = "cp1252"
_BEYOND_ASCII = re.compile(rb"[\x80-\xff]")
_DAMAGED_BYTE = re.compile("[\udc80-\udcff]")
_UTF8_CHARACTER = re.compile("[\x80-\ud7ff\ue000-\U0010ffff]")


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The file's bytes, unzipped and seekable. Failures to read it become `InputError`."""
    try:
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(path.open("rb"))
            if not stream.seekable():
                copy = stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(stream, copy)
                stream = copy
                stream.seek(0)
            if peek(stream, len(_GZIP_MARK)) == _GZIP_MARK:
                packed, stream = stream, stack.enter_context(tempfile.TemporaryFile())
                _unzip(packed, stream, str(path))
            yield stream
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip data is damaged or cut short: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


def _unzip(packed: IO[bytes], into: IO[bytes], name: str) -> None:
    """Once, since a table may be passed over several times."""
    with gzip.GzipFile("", "rb", 0, packed) as unpacked:
        while block := unpacked.read(_BLOCK_BYTES):
            into.write(block)
            check_expansion(name, packed.tell(), into.tell())
    into.seek(0)


def peek(stream: IO[bytes], size: int) -> bytes:
    """The first bytes of a stream, which is left at its start."""
    start = stream.read(size)
    stream.seek(0)
    return start


def find_encoding(stream: IO[bytes], name: str, code_page: str | None) -> str:
    """Unicode where the bytes show it, else `code_page`, else Windows-1252 with a warning."""
    start = peek(stream, 64)
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    if start[1::2].count(0) > len(start) // 4 and 0 not in start[::2]:
        return "utf-16-le"
    if start[::2].count(0) > len(start) // 4 and 0 not in start[1::2]:
        return "utf-16-be"
    if 0 in start:
        raise InputError(f"{name}: is not a text file or an xlsx workbook")
    sample = _first_beyond_ascii(stream).decode("utf-8", "surrogateescape")
    damaged = len(_DAMAGED_BYTE.findall(sample))
    if not damaged or (code_page is None and damaged <= len(_UTF8_CHARACTER.findall(sample))):
        return "utf-8"
    if code_page is None:
        note(
            f"{name} is not Unicode, so it is read as Windows-1252. "
            "For another code page, set files.encoding."
        )
    return code_page or _WINDOWS_WESTERN


def _first_beyond_ascii(stream: IO[bytes]) -> bytes:
    """A sample that starts at the first byte that is not ASCII. Empty if there is none."""
    sample = b""
    while block := stream.read(_BLOCK_BYTES):
        if not block.isascii() and (found := _BEYOND_ASCII.search(block)):
            sample = block[found.start() :] + stream.readline(_BLOCK_BYTES)
            break
    stream.seek(0)
    return sample


@contextmanager
def as_text(stream: IO[bytes], encoding: str) -> Iterator[IO[str]]:
    """The stream from its start as text, with `DAMAGED` for bad bytes. It is left open."""
    stream.seek(0)
    text = io.TextIOWrapper(stream, encoding, errors="replace", newline="")
    try:
        yield text
    finally:
        if not stream.closed:
            text.detach()


def read_text(path: Path, most_bytes: int = MAX_WHOLE_BYTES) -> str:
    """The whole of a small text file."""
    with open_bytes(path) as stream:
        if stream.seek(0, io.SEEK_END) > most_bytes:
            raise InputError(f"{path}: is larger than {most_bytes // MIB} MiB")
        stream.seek(0)
        encoding = find_encoding(stream, str(path), None)
        return stream.read().decode(encoding, "replace")
