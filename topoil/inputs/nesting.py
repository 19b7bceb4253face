"""Limits on JSON and TOML, in a message or a file. Each is far above real use."""

from json import detect_encoding

import numpy as np

MAX_DEPTH = 200
"""How many arrays and objects may lie within one another."""

SHALLOW_BYTES = 2 * MAX_DEPTH
"""JSON of up to this length cannot be too deep."""

TOO_DEEP = f"it is nested more than {MAX_DEPTH} deep"

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_STEPS = bytes.maketrans(b'"[{]}', b"\x00\x01\x01\xff\xff")


def is_too_deep(json: bytes) -> bool:
    """Whether JSON is nested beyond `MAX_DEPTH`. It is not parsed.

    >>> is_too_deep(b"[" * 201), is_too_deep(b'["%s"]' % (b"[" * 201))
    (True, False)
    """
    if json.count(b"[") + json.count(b"{") <= MAX_DEPTH:
        return False
    if not (encoding := detect_encoding(json)).startswith("utf-8"):
        json = json.decode(encoding, "replace").encode()
    if b"\\" in json:
        json = json.replace(b"\\\\", b"").replace(b'\\"', b"")
    steps = np.frombuffer(json.translate(_STEPS, _NOT_STRUCTURE), np.int8)
    in_text = np.logical_xor.accumulate(steps == 0)
    return bool(steps[~in_text].cumsum(dtype=np.int32).max(initial=0) > MAX_DEPTH)
