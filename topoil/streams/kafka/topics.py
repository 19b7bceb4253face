"""The topics: their names, and how they are set up."""

import time
from dataclasses import astuple, dataclass
from typing import Any

from kafka import KafkaAdminClient
from kafka.errors import NoError, TopicAlreadyExistsError, for_code

from topoil.errors import InputError, ServiceError, StateError
from topoil.schemas.settings import Settings
from topoil.schemas.times import HOUR_MS, MINUTE_MS
from topoil.streams.kafka.clients import LARGE_RECORD_BYTES, admin_client, using

MOST_REPLICAS = 3
REPARTITION_ADVICE = (
    "To change it, run `topoil state export`, then `topoil state import` with a new --prefix"
)
_CREATE_TIMEOUT_S = 30
_POLL_S = 0.05
_COMPACTED = {"cleanup.policy": "compact", "segment.ms": str(HOUR_MS)}
# Checkpoints are large and short-lived, and a worker reads all that are left when it starts.
_CHECKPOINTS = _COMPACTED | {
    "segment.ms": str(10 * MINUTE_MS),
    "segment.bytes": str(32 * 2**20),
    "min.cleanable.dirty.ratio": "0.1",
}


@dataclass(init=False)
class Topics:
    """The names of the topics under one prefix."""

    readings: str
    events: str
    units: str
    alerts: str
    open_alerts: str
    actions: str
    delivered: str
    caps: str
    plans: str
    ranking: str
    rejected: str
    by_network: str
    checkpoints: str
    fleet: str

    def __init__(self, prefix: str) -> None:
        for name in self.__annotations__:
            setattr(self, name, f"{prefix}.{name.replace('_', '-')}")

    def names(self) -> tuple[str, ...]:
        """Every name."""
        return astuple(self)


def group_id(settings: Settings) -> str:
    """The consumer group that the workers share."""
    return f"{settings.kafka.prefix}.workers"


def partition_counts(settings: Settings) -> dict[str, int]:
    """The number of partitions of each of topoil's topics that exists. Creates nothing."""
    with using(admin_client(settings), settings) as admin:
        return _counts(admin, Topics(settings.kafka.prefix))


def require_topics(settings: Settings, *topics: str) -> dict[str, int]:
    """As `partition_counts`, but raises `InputError` unless these topics exist."""
    counts = partition_counts(settings)
    for topic in topics:
        if topic not in counts:
            raise InputError(
                f"Kafka at {settings.kafka.brokers} has no topic {topic}: "
                "check --prefix, or start a worker with `topoil run`"
            )
    return counts


def ensure_topics(settings: Settings) -> dict[str, int]:
    """Create the topics that are missing, and return each topic's number of partitions.

    A topic that exists is left as it is.
    """
    topics = Topics(settings.kafka.prefix)
    deadline = time.monotonic() + _CREATE_TIMEOUT_S
    with using(admin_client(settings), settings) as admin:
        counts = _counts(admin, topics)
        if missing := set(topics.names()) - set(counts):
            specs = _specs(topics, counts, settings)
            _create(admin, {name: specs[name] for name in sorted(missing)}, settings)
        while missing := set(topics.names()) - set(counts):
            if time.monotonic() > deadline:
                raise ServiceError(f"Kafka has no leader for {', '.join(sorted(missing))}")
            time.sleep(_POLL_S)
            counts = _counts(admin, topics)
    return counts


def engine_partitions(topics: Topics, counts: dict[str, int]) -> int:
    """How many engines share the fleet. Raises `StateError` when that number was changed."""
    logs, checkpoints = counts[topics.by_network], counts[topics.checkpoints]
    if logs != checkpoints:
        raise StateError(
            f"the partition count was changed: {topics.by_network} has {logs} and "
            f"{topics.checkpoints} has {checkpoints}. {REPARTITION_ADVICE}"
        )
    return logs


def recreated(topic: str) -> StateError:
    """The error for a topic that has lost records which the state relies on."""
    return StateError(
        f"{topic} is shorter than the checkpoints say: it was cut or created anew. "
        "Run `topoil state export --out FILE`, then `topoil state import FILE --overwrite`"
    )


def _counts(admin: KafkaAdminClient, topics: Topics) -> dict[str, int]:
    # Asking about a topic by name would make some brokers create it with their own defaults.
    existing = sorted(set(admin.list_topics()) & set(topics.names()))
    return {
        topic["name"]: len(topic["partitions"])
        for topic in (admin.describe_topics(existing) if existing else [])
        if topic["partitions"]
    }


def _specs(topics: Topics, counts: dict[str, int], settings: Settings) -> dict[str, dict[str, Any]]:
    kafka = settings.kafka
    engines = counts.get(topics.by_network) or counts.get(topics.checkpoints) or kafka.partitions
    layout = {
        topics.readings: (kafka.readings_partitions, {}),
        topics.events: (1, {}),
        topics.units: (1, _COMPACTED),
        topics.alerts: (1, {}),
        topics.open_alerts: (1, _COMPACTED),
        topics.actions: (1, _COMPACTED),
        topics.delivered: (1, _COMPACTED),
        topics.caps: (1, _COMPACTED),
        topics.plans: (1, _COMPACTED),
        topics.ranking: (1, _COMPACTED),
        topics.rejected: (1, {"max.message.bytes": str(LARGE_RECORD_BYTES)}),
        topics.by_network: (engines, {"cleanup.policy": "delete"}),
        topics.checkpoints: (engines, _CHECKPOINTS),
        topics.fleet: (1, _COMPACTED),
    }
    return {
        name: {"num_partitions": partitions, "configs": configs}
        for name, (partitions, configs) in layout.items()
    }


def _create(admin: KafkaAdminClient, specs: dict[str, dict[str, Any]], settings: Settings) -> None:
    replicas = settings.kafka.replicas or min(
        MOST_REPLICAS, len(admin.describe_cluster()["brokers"])
    )
    wanted = {name: spec | {"replication_factor": replicas} for name, spec in specs.items()}
    for topic in admin.create_topics(wanted, raise_errors=False)["topics"]:
        error = for_code(topic["error_code"])
        if error not in (NoError, TopicAlreadyExistsError):
            cause = topic.get("error_message") or error.__name__
            raise ServiceError(f"Kafka refuses to create the topic {topic['name']}: {cause}")
