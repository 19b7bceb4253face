"""The faults. Each starts and ends with two workers alive, and asserts that it really struck."""

import signal
import threading
import time
from contextlib import closing

import orjson

from tests.faults.trial import SCALE
from tests.faults.verdict import judge
from tests.support.services import eventually
from topoil.streams.kafka import clients

READY, ALONE = "ready:", "ready: 4 of 4"
HOLDING = "Holding back"
_LARGEST_BODY = 3_000
_SLOW_S = 1.5


def kills(trial):
    """kill -9 a worker that has had partitions, at a random moment. Another takes its place."""
    for _ in range(SCALE.kills):
        trial.start()
        victim = trial.random.choice(trial.workers[:2])
        trial.feed_until_said(victim, READY)
        trial.feed_for(trial.random.uniform(0, 2))
        trial.send_hours(1)
        time.sleep(trial.random.uniform(0, 0.2))  # so that it dies with work in hand
        victim.kill()
    trial.feed_until_said(trial.workers[-1], READY)


def zombie(trial):
    """A worker that holds old work sleeps past its session, and wakes when nothing more comes."""
    sleeper, successor = trial.random.sample(trial.workers, 2)
    taken_over = successor.log.count(ALONE)
    stored = threading.Event()
    trial.proxy.rule = lambda _: not stored.wait(60)
    trial.feed_for(1)
    trial.send_hours(12)
    trial.wait_until_routed()
    trial.feed_for(1)
    sleeper.process.send_signal(signal.SIGSTOP)
    stored.set()
    trial.feed_until_said(successor, ALONE, taken_over)
    trial.send_hours(12)
    trial.send(trial.traffic.roll_call())
    judge(trial)

    rejoined = sleeper.log.count(READY)
    sleeper.process.send_signal(signal.SIGCONT)
    eventually(lambda: sleeper.log.count(READY) > rejoined, "the sleeper to join again")
    judge(trial)


def broker_restart(trial):
    trial.send_hours(3)
    trial.kafka.stop(trial.random.choice([signal.SIGTERM, signal.SIGKILL]))
    trial.kafka.start()
    trial.send(trial.traffic.untidy_step())
    trial.wait_until_routed()


def influxdb_down(trial):
    """One worker dies during the outage, so the other must drop what it holds for a rebalance."""
    victim, survivor = trial.random.sample(trial.workers, 2)
    complaints, dropped = survivor.log.count(HOLDING), survivor.log.count("could not finish")
    trial.influxdb.stop(signal.SIGKILL)
    trial.feed_until_said(survivor, HOLDING, complaints)
    trial.feed_for(SCALE.outage_s)
    victim.kill()
    trial.feed_until_said(survivor, "could not finish", dropped)
    trial.influxdb.start()
    trial.feed_until_said(trial.start(), READY)


def influxdb_misbehaves(trial):
    """It is slow, then refuses every request, large ones, and the rows of one unit."""
    unit = trial.random.choice(sorted(trial.traffic.fleet))
    tag = f"unit={unit} ".encode()

    def refusal(status, **headers):
        return status, b'{"error": "staged"}', headers

    def bad_rows(request):
        lines = request.body.split(b"\n")
        return any(line.startswith(b"thermal,") and tag in line for line in lines) and refusal(400)

    rules = [
        lambda _: refusal(400),
        lambda _: refusal(401),
        lambda _: refusal(429, **{"Retry-After": "1"}),
        lambda _: refusal(503),
        lambda request: len(request.body) > _LARGEST_BODY and refusal(413),
        bad_rows,
    ]
    for rule in trial.random.sample(rules, len(rules)):
        _answer_by(trial, rule)
    trial.proxy.rule = lambda _: time.sleep(_SLOW_S)
    trial.feed_for(_SLOW_S + SCALE.refusal_s)
    trial.proxy.rule = lambda _: None


def _answer_by(trial, rule):
    refused = []

    def counted(request):
        refused.extend(filter(None, [answer := rule(request)]))
        return answer

    trial.proxy.rule = counted
    trial.feed_until(lambda: len(refused) >= 3, "requests to refuse")
    trial.feed_for(SCALE.refusal_s)


def transactions(trial):
    """Compressed transactions, of which those that are aborted would spoil every unit."""
    options = {"transactional_id": "t", "enable_idempotence": True, "compression_type": "gzip"}
    with closing(clients.producer(trial.pipeline.settings, **options)) as producer:
        producer.init_transactions()
        for aborted in (False, True, False, True):
            step = trial.traffic.step()
            producer.begin_transaction()
            for each in step if aborted else trial.traffic.count(step):
                value = orjson.dumps(each | {"hot_spot_c": 190} if aborted else each)
                producer.send(trial.pipeline.topics.readings, value, each["unit"].encode())
            producer.flush()
            (producer.abort_transaction if aborted else producer.commit_transaction)()
    trial.wait_until_routed()


def expiry(trial):
    """The workers are removed one by one, and readings expire before others are added."""
    trial.wait_until_routed()
    for worker in trial.workers:
        worker.stop()
    starts = trial.ends("readings")
    trial.pipeline.send(trial.traffic.step())
    ends = trial.ends("readings")
    with trial.admin() as admin:
        admin.delete_records(ends)
    workers = [trial.start(), trial.start()]
    for worker in workers:
        trial.feed_until_said(worker, READY)
    trial.wait_until_routed()
    reasons = {(r["partition"], r["reason"]) for r in trial.pipeline.documents("rejected")}
    for place, start in starts.items():
        gap = f"offsets {start} to {ends[place] - 1} expired before they were read"
        assert (place.partition, gap) in reasons
        loud = f"DATA LOST in {place.topic}, partition {place.partition}: {gap}"
        assert any(loud in worker.log for worker in workers)
