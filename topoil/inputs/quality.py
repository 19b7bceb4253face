"""What a source says of its own values, in the words and codes of the usual systems."""

import re
from enum import IntEnum


class Quality(IntEnum):
    """How far a value can be trusted. The worse is the higher."""

    GOOD = 0
    UNCERTAIN = 1
    BAD = 2


OPC_DA_GOOD = 192

_HEX_CODE = re.compile(r"\b0x([0-9a-f]{1,8})\b")
_NUMBER = re.compile(r"-?\d{1,10}(\.0*)?")
_GOOD = re.compile(
    r"(status)?good.*|(|g|ok|okay|true|yes|y|valid|validated|normal|online|actual|measured|approved)"
)
_UNCERTAIN = re.compile(
    r"(status)?uncertain.*|(questionable|suspect).*|doubtful|stale|estimated|substituted|poor"
)
_BAD = re.compile(
    r"(status)?bad.*|.*(fail|timeout|invalid|offline|notconnect|commlost|outofserv).*"
    r"|(false|no|nok|notok|notgood|error|err|fault|faulty|missing|nodata|shutdown)"
)
_OPC_UA_FROM, _OPC_UA_SHIFT = 1 << 16, 30
_OPC_DA = (Quality.BAD, Quality.UNCERTAIN, Quality.UNCERTAIN, Quality.GOOD)
_OPC_DA_DOUBTS = frozenset({*range(4, 33, 4), 64, 65, 66, 67, 68, 80, 84, 88})


def quality_of(value: object) -> Quality:
    """What is not known as a quality says nothing against a value.

    >>> [quality_of(v).name for v in (192, "Questionable", "Sensor failure (0x808C0000)", "A")]
    ['GOOD', 'UNCERTAIN', 'BAD', 'GOOD']
    """
    return stated_quality(value) or Quality.GOOD


def stated_quality(value: object) -> Quality | None:
    """The quality that a word or a code is known to stand for. No word at all is good."""
    if value is None or value != value:
        return Quality.GOOD
    if isinstance(value, bool):
        return Quality.GOOD if value else Quality.BAD
    text = str(value).strip().casefold()
    if code := _HEX_CODE.search(text):
        number = int(code[1], 16)
        return opc_da_quality(number) if 1 < number < _OPC_UA_FROM else _of_code(number)
    if _NUMBER.fullmatch(text):
        return _of_code(int(float(text)))
    word = "".join(filter(str.isalnum, text))
    if _GOOD.fullmatch(word):
        return Quality.GOOD
    if _UNCERTAIN.fullmatch(word):
        return Quality.UNCERTAIN
    return Quality.BAD if _BAD.fullmatch(word) else None


def opc_da_quality(code: int) -> Quality:
    """The quality of a number that is known to be a code of OPC DA."""
    return _OPC_DA[code >> 6 & 3]


def _of_code(code: int) -> Quality | None:
    """0 is good in OPC UA and PI, and 1 in DNP3. Other short codes may be OPC DA's."""
    if code in (0, 1):
        return Quality.GOOD
    if 0 < code < _OPC_UA_FROM:
        quality = opc_da_quality(code)
        return quality if quality is Quality.GOOD or code & 0xFF in _OPC_DA_DOUBTS else None
    return Quality(min(code >> _OPC_UA_SHIFT & 3, Quality.BAD))
