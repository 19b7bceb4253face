"""Tells a file's format from its content, and reads it as often as its reader needs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from topoil.errors import InputError
from topoil.files.limits import MAX_ITEM_BYTES, MAX_ROW_BYTES, check_lines
from topoil.files.tables.blocks import BLOCK_CHARACTERS, Block, RejectedRow
from topoil.files.tables.delimited import delimited_blocks, find_dialect
from topoil.files.tables.headings import TableLayout
from topoil.files.tables.json_rows import (
    Document,
    array_documents,
    document_blocks,
    is_json,
    line_documents,
    spans_lines,
)
from topoil.files.tables.wrapped import unwrapped
from topoil.files.text import as_text, find_encoding, open_bytes, peek
from topoil.inputs.line_protocol import metrics_in, starts_with_metric
from topoil.schemas.settings.files import FileSettings

_ZIP_MARK = b"PK\x03\x04"
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"


@dataclass
class TableSource:
    """Where a table's rows come from. One pass over it may start in the middle of another."""

    name: str

    def blocks(self, layout: TableLayout) -> Iterator[Block]:
        """Every row, from the start."""
        raise NotImplementedError

    def point_is_decimal(self, layout: TableLayout) -> bool:
        """Whether the format itself says that 1.250 is not over a thousand."""
        return True


@dataclass
class JsonSource(TableSource):
    """Objects, which need not all have the same keys."""

    def documents(self, holding: str = "") -> Iterator[Document | RejectedRow]:
        """Every object. Those without the text `holding` may be left out, for speed."""
        raise NotImplementedError

    def blocks(self, layout: TableLayout) -> Iterator[Block]:
        """Every object as a row."""
        return document_blocks(unwrapped(self.documents(), layout), layout.foreign_key)


@dataclass
class Several(TableSource):
    """Files of readings that are read as one, though each has its own columns."""

    parts: Sequence[TableSource]


def together(sources: Sequence[TableSource]) -> TableSource:
    """One source that stands for all of some."""
    first, *others = sources
    return Several(f"{first.name} and {len(others)} more", sources) if others else first


def apart(source: TableSource) -> Sequence[TableSource]:
    """The sources that one stands for."""
    return source.parts if isinstance(source, Several) else [source]


@dataclass
class _OpenFile(TableSource):
    stream: IO[bytes]

    @contextmanager
    def _visit(self) -> Iterator[None]:
        position = self.stream.tell()
        try:
            yield
        finally:
            if not self.stream.closed:
                self.stream.seek(position)


@dataclass
class _TextFile(_OpenFile):
    encoding: str

    @contextmanager
    def _text(self) -> Iterator[IO[str]]:
        with self._visit(), as_text(self.stream, self.encoding) as text:
            yield text


@dataclass
class _Delimited(_TextFile):
    def blocks(self, layout: TableLayout) -> Iterator[Block]:
        with self._text() as text:
            delimiter, header = find_dialect(text, self.name, layout)
        yield Block(header.headings, (), lambda _: (), str, title=header.title)
        with self._text() as text:
            yield from delimited_blocks(text, delimiter, header)

    def point_is_decimal(self, layout: TableLayout) -> bool:
        with self._text() as text:
            return find_dialect(text, self.name, layout)[0] == ","


@dataclass
class _JsonFile(_TextFile, JsonSource):
    """JSON Lines or a JSON array."""

    is_lines: bool

    def documents(self, holding: str = "") -> Iterator[Document | RejectedRow]:
        with self._text() as text:
            if self.is_lines:
                yield from line_documents(text, holding)
            else:
                yield from array_documents(text, self.name)


@dataclass
class _LineProtocol(_TextFile, JsonSource):
    """Each line is an object in the shape of Telegraf's JSON."""

    def documents(self, holding: str = "") -> Iterator[Document | RejectedRow]:
        with self._text() as text:
            for line, written in enumerate(map(str.strip, text), 1):
                for metric in metrics_in(written) if holding in written else ():
                    if isinstance(metric, dict):
                        yield Document(line, metric, written)
                    else:
                        yield RejectedRow(line, "not line protocol", written)


@dataclass
class _Workbook(_OpenFile):
    sheet: str | None

    def blocks(self, layout: TableLayout) -> Iterator[Block]:
        from topoil.files.tables.workbook import workbook_blocks  # openpyxl is slow to import

        with self._visit():
            yield from workbook_blocks(self.stream, self.name, layout, self.sheet)

    def point_is_decimal(self, layout: TableLayout) -> bool:
        return False


@contextmanager
def open_source(path: Path | str, settings: FileSettings) -> Iterator[TableSource]:
    """Open CSV, TSV, xlsx, JSON Lines or a JSON array, plain or gzipped."""
    name = str(path)
    with open_bytes(Path(path)) as stream:
        mark = peek(stream, len(_ZIP_MARK))
        if mark == _OLD_EXCEL_MARK:
            raise InputError(f"{name}: is an old or encrypted Excel file: save it as xlsx or CSV")
        if mark == _ZIP_MARK:
            yield _Workbook(name, stream, settings.sheet)
            return
        encoding = find_encoding(stream, name, settings.encoding)
        with as_text(stream, encoding) as text:
            start = text.read(BLOCK_CHARACTERS)
        stream.seek(0)
        if start.strip() and not is_json(start, name):
            check_lines(name, stream, MAX_ROW_BYTES)
            yield (_LineProtocol if starts_with_metric(start) else _Delimited)(
                name, stream, encoding
            )
        elif spans_lines(start):
            yield _JsonFile(name, stream, encoding, is_lines=False)
        else:
            check_lines(name, stream, MAX_ITEM_BYTES)
            yield _JsonFile(name, stream, encoding, is_lines=True)
