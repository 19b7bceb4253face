import io

import numpy as np
import pytest

from topoil.files.formats.time_order import TimeOrder
from topoil.schemas.readings import Batch

ROWS = 3_000
ORDERS = {
    "shuffled with ties": np.random.default_rng(1).integers(0, 40, ROWS),
    "sorted": np.arange(ROWS),
    "newest first": np.arange(ROWS)[::-1] // 7,
    "unit by unit": np.arange(ROWS) % 300,
    "all at once": np.zeros(ROWS, int),
}


@pytest.mark.parametrize("name", ORDERS)
def test_it_equals_a_stable_sort_and_comes_in_small_batches(name):
    times_ms = ORDERS[name]
    whole = Batch.blank([f"T{number}" for number in range(97)], ROWS)
    whole.rows["unit"], whole.rows["origin"] = np.arange(ROWS) % 97, np.arange(ROWS)
    whole.rows["time_ms"] = times_ms
    order = TimeOrder(io.BytesIO(), run_rows=400, page_rows=16, pages=4)
    for start in range(0, ROWS, 70):
        order.add(whole.take(slice(start, start + 70)))

    batches = list(order.batches())
    merged = Batch.concat(batches)
    expected = sorted(range(ROWS), key=times_ms.__getitem__)
    assert merged.rows["origin"].tolist() == expected
    assert [merged.units[code] for code in merged.rows["unit"]] == [f"T{n % 97}" for n in expected]
    assert max(map(len, batches)) <= 16 * (4 + 8)  # the pages just read, and one of each run
