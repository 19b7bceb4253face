import random

from topoil.delivery.send_queue import SendQueue


def test_only_the_newest_waits_and_lower_ranks_finish_first():
    queue = SendQueue(4)
    for number in range(10_000):
        queue.put("rise", number, rank=number % 3)
    queue.put("rise", "newest", rank=2)
    queue.put("fall", "low", rank=0)
    assert len(queue) == 2
    assert queue.take(0) == ("fall", "low")
    assert queue.take(0) is None
    queue.finish("fall")
    assert queue.take(0) == ("rise", "newest")


def test_a_fall_behind_its_own_key_still_holds_back_the_rises():
    queue = SendQueue(4)
    queue.put("a", "rise", rank=2)
    queue.take(0)
    queue.put("a", "fall", rank=0)
    queue.put("b", "rise", rank=2)
    assert queue.take(0) is None
    queue.finish("a")
    assert queue.take(0) == ("a", "fall")


def test_keys_that_keep_failing_leave_room_for_the_others():
    queue = SendQueue(4)
    for key in "abcdef":
        queue.put(key, 0, rank=0)
        queue.take(0)
        queue.put_back(key, until_s=5)
    assert (queue.take(4), queue.next_due_s) == (None, 5)
    queue.put("rise", 0, rank=2)
    assert [queue.take(5) for _ in range(4)] == [("a", 0), ("b", 0), ("rise", 0), None]


def test_whatever_fails_each_key_ends_on_its_newest_item():
    for seed in range(100):
        chance, queue = random.Random(seed), SendQueue(3)
        newest, held, sending = {}, {}, {}
        for now in range(400):
            is_calm, key = now >= 300, chance.choice("abcde")
            if not is_calm and chance.random() < 0.4:
                newest[key] = now
                queue.put(key, now, chance.randrange(3))
            elif not is_calm and chance.random() < 0.1:
                newest.pop(key, None)
                queue.drop(key)
            if taken := queue.take(now):
                assert taken[0] not in sending and taken[1] == newest[taken[0]]
                sending[taken[0]] = taken[1]
            assert len(sending) <= 3 and len(queue) <= 5
            if sending and (is_calm or chance.random() < 0.6):
                key = chance.choice(sorted(sending))
                item = sending.pop(key)
                if is_calm or chance.random() < 0.5:
                    held[key] = item
                    queue.finish(key)
                else:
                    queue.put_back(key, chance.choice([None, now + 9]))
        assert len(queue) == 0
        assert newest.items() <= held.items()
