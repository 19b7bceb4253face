"""A small schema registry on loopback, and Confluent's own serialiser to write messages with."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext


def record(name, **fields):
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


POINT = record("Point", tag="string", ts="long", v=["null", "double"])
READING = record(
    "Reading",
    unit="string",
    time={"type": "long", "logicalType": "timestamp-micros"},
    load_pct=["null", "double"],
    top_oil_c=["null", "float"],
)


class FakeRegistry:
    """With `status` set it answers every request with that. With `login` it asks for one."""

    def __init__(self):
        self.entries, self.subjects, self.status, self.login = [], {}, None, None
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.registry = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def add(self, subject, entry):
        self.entries.append(entry)
        self.subjects[subject] = len(self.entries)
        return len(self.entries)

    def serialiser(self, schema, references=()):
        """A function from a record to its message. Its first call registers the schema."""
        client = SchemaRegistryClient({"url": self.url})
        by_topic = {"subject.name.strategy.type": "TOPIC"}
        write = AvroSerializer(
            client, Schema(json.dumps(schema), "AVRO", list(references)), conf=by_topic
        )
        return lambda value: write(value, SerializationContext("readings", MessageField.VALUE))

    def answer(self, parts, posted):
        match parts:
            case ["subjects"]:
                return list(self.subjects)
            case ["subjects", subject, "versions"] if posted:
                return {"id": self.add(subject, posted)}
            case ["subjects", subject, "versions", _] if subject in self.subjects:
                number = self.subjects[subject]
                return self.entries[number - 1] | {"id": number, "subject": subject, "version": 1}
            case ["schemas", "ids", number] if 0 < int(number) <= len(self.entries):
                return self.entries[int(number) - 1]
        return None


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        registry = self.server.registry
        posted = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status = registry.status or (401 * (registry.login != self.headers.get("Authorization")))
        parts = urlsplit(self.path).path.strip("/").split("/")
        answer = None if status else registry.answer(parts, posted and json.loads(posted))
        missing = {"error_code": 40403, "message": "Schema not found"}
        body = json.dumps(missing if answer is None else answer).encode()
        self.send_response(status or (404 if answer is None else 200))
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def do_POST(self):
        self.do_GET()

    def log_message(self, *_):
        pass
