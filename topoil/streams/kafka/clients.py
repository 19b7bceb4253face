"""The one place that makes kafka-python clients from settings."""

import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer
from kafka.errors import KafkaError

from topoil.errors import ServiceError
from topoil.schemas.settings import Settings
from topoil.schemas.times import SECOND_MS
from topoil.streams.kafka.security import security_options

LARGE_RECORD_BYTES = 2 * 2**20
"""The largest record that topoil writes: a rejected message of 1 MB, in base64."""

# Its failures reach the user as a ServiceError, which its log of each retry would bury.
logging.getLogger("kafka").setLevel(logging.CRITICAL)


def admin_client(settings: Settings) -> KafkaAdminClient:
    """A connected admin client. The caller closes it."""
    return _connect(KafkaAdminClient, settings)


def producer(settings: Settings, **options: Any) -> KafkaProducer:
    """A connected producer that keeps order and waits for every replica. The caller closes it."""
    defaults = {
        "acks": "all",
        "enable_idempotence": False,  # a reading that is sent twice is counted as a duplicate
        "max_in_flight_requests_per_connection": 1,
        "max_request_size": LARGE_RECORD_BYTES,
        "batch_size": 2**18,
        "linger_ms": 5,
        "allow_auto_create_topics": False,
    }
    return _connect(KafkaProducer, settings, **defaults | options)


def consumer(settings: Settings, **options: Any) -> KafkaConsumer:
    """A connected consumer in no group, which starts at the beginning. The caller closes it."""
    defaults = {
        "auto_offset_reset": "earliest",
        "enable_auto_commit": False,
        "fetch_max_wait_ms": 100,
        "max_partition_fetch_bytes": 2 * LARGE_RECORD_BYTES,
        "allow_auto_create_topics": False,
    }
    return _connect(KafkaConsumer, settings, **defaults | options)


@contextmanager
def using(client: Any, settings: Settings) -> Iterator[Any]:
    """Close `client` afterwards, and turn its errors into a `ServiceError`."""
    try:
        with closing(client):
            yield client
    except KafkaError as error:
        raise ServiceError(f"Kafka at {settings.kafka.brokers}: {error}") from error


def connection_failure(settings: Settings, error: Exception) -> ServiceError:
    """The error for a client that could not start. It asks a broker why, which takes a moment."""
    from topoil.streams.kafka.diagnosis import diagnose

    kafka = settings.kafka
    return ServiceError(
        diagnose(kafka)
        or f"cannot reach Kafka at {kafka.brokers}: no broker answered within "
        f"{kafka.connect_timeout_s:g} s ({error}). Check --kafka, and that it is running"
    )


def _connect(kind: Any, settings: Settings, **options: Any) -> Any:
    kafka = settings.kafka
    try:
        return kind(
            bootstrap_servers=kafka.addresses,
            client_id="topoil",
            bootstrap_timeout_ms=round(kafka.connect_timeout_s * SECOND_MS),
            **security_options(kafka),
            **options,
        )
    except (KafkaError, OSError) as error:
        raise connection_failure(settings, error) from error
