"""The one place that turns settings into the TLS and SASL options of a Kafka client."""

import ssl
from pathlib import Path
from typing import Any

from topoil.errors import InputError
from topoil.schemas.settings.streams import KafkaSettings


def security_options(kafka: KafkaSettings) -> dict[str, Any]:
    """Keyword arguments for any client of kafka-python or aiokafka. They hold the password."""
    options: dict[str, Any] = {"security_protocol": kafka.security.upper()}
    if kafka.uses_tls:
        options["ssl_context"] = tls_context(kafka)
    if kafka.password:
        options["sasl_mechanism"] = kafka.sasl_mechanism
        options["sasl_plain_username"] = kafka.username
        options["sasl_plain_password"] = kafka.password.get_secret_value()
    return options


def tls_context(kafka: KafkaSettings) -> ssl.SSLContext:
    """A context that checks the broker's certificate and name. Raises `InputError`."""
    for name in ("ca_file", "cert_file", "key_file"):
        _require_readable(name, getattr(kafka, name))
    try:
        context = ssl.create_default_context(cafile=kafka.ca_file)
    except ssl.SSLError:
        raise InputError(f"kafka.ca_file: {kafka.ca_file}: holds no certificate in PEM") from None
    if kafka.cert_file:
        # Never None, at which OpenSSL would ask at the terminal.
        password = kafka.key_password.get_secret_value() if kafka.key_password else ""
        try:
            context.load_cert_chain(kafka.cert_file, kafka.key_file, password)
        except (ssl.SSLError, ValueError) as error:
            raise InputError(_why_unusable(kafka, error)) from None
    return context


def _require_readable(name: str, path: Path | None) -> None:
    if path is None:
        return
    if "-----BEGIN" in str(path):  # not quoted back, as it may be a private key
        raise InputError(f"kafka.{name}: takes the path of a file, not what the file holds")
    try:
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"kafka.{name}: {path}: {error.strerror}") from None


def _why_unusable(kafka: KafkaSettings, error: Exception) -> str:
    key = kafka.key_file or kafka.cert_file
    if getattr(error, "reason", None) in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
        return f"kafka.key_file: {key}: is not the key of {kafka.cert_file}"
    return (
        f"kafka.cert_file: cannot load {kafka.cert_file} with a key from {key}. Both must be PEM, "
        "and an encrypted key needs the right kafka.key_password"
    )
