"""Finds out why a broker could not be used, since Kafka's clients report only a timeout."""

import asyncio
import socket
import ssl
import struct
from concurrent.futures import ThreadPoolExecutor

from aiokafka.conn import create_conn
from aiokafka.errors import (
    IllegalSaslStateError,
    KafkaConnectionError,
    KafkaError,
    SaslAuthenticationFailed,
    UnsupportedSaslMechanismError,
)
from aiokafka.protocol.metadata import MetadataRequest

from topoil.schemas.settings.streams import KafkaSettings
from topoil.streams.kafka.security import security_options, tls_context

_CONNECT_S = 1
_ANSWER_S = 5
# OpenSSL's X509_V_ERR codes, which Python does not name.
_OUT_OF_DATE = (9, 10)  # CERT_NOT_YET_VALID, CERT_HAS_EXPIRED
_WRONG_NAME = (62, 64)  # HOSTNAME_MISMATCH, IP_ADDRESS_MISMATCH
# Size, key, version, correlation id and no client id: what a broker answers before any login.
_API_VERSIONS_REQUEST = struct.pack(">ihhih", 10, 18, 0, 0, -1)


def diagnose(kafka: KafkaSettings) -> str | None:
    """One line on what the first broker that listens has against these settings, if anything."""
    for address in kafka.addresses:
        host, _, port = address.rpartition(":")
        place = host.strip("[]"), int(port)
        try:
            connection = socket.create_connection(place, _CONNECT_S)
        except (OSError, UnicodeError):
            continue
        try:
            with connection:
                cause = _tls_fault(connection, place[0], kafka)
        except TimeoutError:
            return None
        if cause is None:
            # In a thread, as the caller's may be running an event loop.
            with ThreadPoolExecutor(1) as thread:
                cause = thread.submit(asyncio.run, _login_fault(*place, kafka)).result()
        return cause and f"Kafka at {address} {cause}"
    return None


def _tls_fault(connection: socket.socket, host: str, kafka: KafkaSettings) -> str | None:
    """Shake hands even when set to plain text, to learn whether the port expects it."""
    expects_tls = "expects TLS. Set kafka.security to ssl or sasl_ssl"
    connection.settimeout(_ANSWER_S)
    try:
        secured = tls_context(kafka).wrap_socket(connection, server_hostname=host)
    except TimeoutError:
        raise
    except ssl.SSLCertVerificationError as error:
        return _distrust(error) if kafka.uses_tls else expects_tls
    except OSError as error:
        if isinstance(error, ssl.SSLError) and "_ALERT_" in (error.reason or ""):
            return _refusal(kafka) if kafka.uses_tls else expects_tls
        return "does not answer TLS. Check the port, and kafka.security" if kafka.uses_tls else None
    with secured:
        if not kafka.uses_tls:
            return expects_tls
        return None if _answers(secured) else _refusal(kafka)


def _answers(secured: ssl.SSLSocket) -> bool:
    """Under TLS 1.3, a client learns that it was refused only when it reads."""
    try:
        secured.sendall(_API_VERSIONS_REQUEST)
        return bool(secured.recv(1))
    except (ssl.SSLError, ConnectionError):
        return False


def _distrust(error: ssl.SSLCertVerificationError) -> str:
    cause = error.verify_message.rstrip(".")
    advice = "Set kafka.ca_file to its authority's certificate"
    if error.verify_code in _WRONG_NAME:
        advice = "Give --kafka a name that the certificate lists"
    elif error.verify_code in _OUT_OF_DATE:
        advice = "Check its dates, and this machine's clock"
    return f"has a certificate that is not trusted ({cause}). {advice}"


def _refusal(kafka: KafkaSettings) -> str:
    if kafka.cert_file:
        return f"ends the TLS handshake. Check that it trusts the certificate in {kafka.cert_file}"
    return "ends the TLS handshake. If it wants a client certificate, set kafka.cert_file"


async def _login_fault(host: str, port: int, kafka: KafkaSettings) -> str | None:
    try:
        async with asyncio.timeout(_ANSWER_S):
            connection = await create_conn(
                host, port, client_id="topoil", **security_options(kafka)
            )
            try:
                await connection.send(MetadataRequest([]))
            except KafkaConnectionError:
                if not kafka.uses_sasl:
                    wanted = "sasl_ssl" if kafka.uses_tls else "sasl_plaintext"
                    return f"hangs up on a client that does not log in. Try kafka.security={wanted}"
            finally:
                connection.close()
    except SaslAuthenticationFailed:
        return (
            f"refuses the password of {kafka.username!r} ({kafka.sasl_mechanism}). "
            "Check kafka.username, kafka.password and kafka.sasl_mechanism"
        )
    except UnsupportedSaslMechanismError:
        return f"does not offer {kafka.sasl_mechanism}. Check kafka.sasl_mechanism"
    except IllegalSaslStateError:
        return "takes no password on this port. Check the port, and kafka.security"
    except (KafkaError, OSError, EOFError):
        return None
    return None
