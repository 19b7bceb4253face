"""Puts any number of readings in order of time, in a fixed amount of memory."""

from collections.abc import Iterator
from typing import IO

import numpy as np

from topoil.schemas.readings import READING, Batch, Records

_OPAQUE = np.dtype(f"V{READING.itemsize}")  # NumPy moves these faster than rows with fields


class TimeOrder:
    """An external merge sort. Readings of the same time keep the order in which they came.

    Sorted runs go to the file as pages. The pages come back in order of their first reading,
    and all that is before the next page's first reading can then be given out.
    """

    def __init__(
        self, file: IO[bytes], run_rows: int = 1 << 17, page_rows: int = 1 << 9, pages: int = 64
    ) -> None:
        self._file = file
        self._run_rows = run_rows
        self._page_rows = page_rows
        self._pages_at_once = pages
        self._codes: dict[str, int] = {}
        self._unsorted: list[Records] = []
        self._pages: list[tuple[int, int, int]] = []  # first time, first place in the file, rows
        self._written = 0

    def add(self, batch: Batch) -> None:
        """Take readings in any order."""
        codes = [self._codes.setdefault(unit, len(self._codes)) for unit in batch.units]
        rows = batch.rows.view(_OPAQUE).copy()
        rows.view(READING)["unit"] = np.array(codes, np.int32)[batch.rows["unit"]]
        self._unsorted.append(rows)
        if sum(map(len, self._unsorted)) >= self._run_rows:
            self._write_run()

    def batches(self) -> Iterator[Batch]:
        """All that was added, oldest first."""
        self._write_run()
        units, pages = list(self._codes), sorted(self._pages)
        rows, places = np.empty(0, _OPAQUE), np.empty(0, np.int64)
        for start in range(0, len(pages), self._pages_at_once):
            end = start + self._pages_at_once
            loaded = [(place, count) for _, place, count in pages[start:end]]
            rows = np.concatenate([rows, *(self._read(*page) for page in loaded)])
            places = np.concatenate([places, *(np.arange(at, at + count) for at, count in loaded)])
            times_ms = rows.view(READING)["time_ms"]
            ready = len(rows)
            if end < len(pages):
                next_ms, next_place, _ = pages[end]
                is_before = (times_ms < next_ms) | ((times_ms == next_ms) & (places < next_place))
                ready = int(is_before.sum())
            order = np.lexsort((places, times_ms))
            yield Batch(units, rows.view(READING)).take(order[:ready])
            rows, places = rows[order[ready:]], places[order[ready:]]

    def _write_run(self) -> None:
        rows = np.concatenate([np.empty(0, _OPAQUE), *self._unsorted])
        self._unsorted = []
        rows = rows[np.argsort(rows.view(READING)["time_ms"], kind="stable")]
        for start in range(0, len(rows), self._page_rows):
            page = rows[start : start + self._page_rows]
            self._pages.append((int(page.view(READING)["time_ms"][0]), self._written, len(page)))
            self._file.write(page.tobytes())
            self._written += len(page)

    def _read(self, place: int, count: int) -> Records:
        self._file.seek(place * READING.itemsize)
        return np.frombuffer(self._file.read(count * READING.itemsize), _OPAQUE)
