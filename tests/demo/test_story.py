import time

import numpy as np

from topoil.demo.story import INTERVALS, Story
from topoil.inputs.messages import take_events, take_messages
from topoil.schemas.readings import Status
from topoil.schemas.settings import Settings


def test_the_first_hours_have_hot_units_a_bank_off_and_each_kind_of_bad_message():
    story = Story()
    simulator = story.simulator
    intake = Settings().intake(round(time.time() * 1000), simulator.fleet)
    reasons, truths = [], []
    for _ in range(60):
        scene = story.next_scene()
        values = [value for _, value in scene.readings]
        batch, refusals = take_messages(values, range(len(values)), intake)
        assert len(batch) + len(refusals) == len(values)
        assert not any(take_events(event, 0, intake)[1] for event in scene.events)
        reasons += [refusal.reason for refusal in refusals]
        truths.append(simulator.truth)

    starts = ["unknown unit", "the message is not JSON", "time '--:--'", "unit is missing"]
    assert all(reason.startswith(start) for reason, start in zip(reasons, starts, strict=True))
    row = list(simulator.fleet).index(story.failure.unit)
    assert [truth.status[row] for truth in truths[2:4]] == [Status.CLOSED, Status.BANK_OFF]
    assert np.max(truths[3].load_pu - truths[2].load_pu) > 0.2
    assert truths[0].hot_spot_c.max() > 120
    assert max(truth.hot_spot_c.max() for truth in truths) > 140
    assert truths[0].time_ms + INTERVALS * simulator.interval_ms < intake.now_ms
