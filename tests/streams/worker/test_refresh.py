"""Which units are published without waiting."""

import numpy as np
import pytest

from topoil.schemas.tables import Outputs, Table, text_column
from topoil.streams.worker.refresh import MATERIAL_C, Refresher

CALM = {"hot_spot_c": 60.0, "worst_hot_spot_c": 90.0, "worst_top_oil_c": 50.0}


def stepped(**temperatures):
    columns = {name: np.array([value]) for name, value in (CALM | temperatures).items()}
    columns |= {"unit": text_column(["T1"]), "status": text_column(["closed"])}
    return Outputs(thermal=Table("thermal", ("unit",), columns | {"time": np.zeros(1, int)}))


@pytest.mark.parametrize("name", CALM)
def test_a_material_move_of_any_temperature_is_urgent(name):
    refresher = Refresher()
    for move_c, urgent in ((0, []), (MATERIAL_C - 1, []), (MATERIAL_C, ["T1"]), (0, ["T1"])):
        refresher.note(stepped(**{name: CALM[name] + move_c}))
        assert refresher.take(None, 0) == urgent
