"""What a source says of its own values, in the words and codes of the usual systems."""

import re
from enum import IntEnum


class Quality(IntEnum):
    """How far a value can be trusted. The worse is the higher."""

    GOOD = 0
    UNCERTAIN = 1
    BAD = 2


_HEX_CODE = re.compile(r"\b0x([0-9a-f]{1,8})\b")
_NUMBER = re.compile(r"-?\d{1,10}(\.0*)?")
_GOOD = re.compile(
    r"(status)?good.*|(|g|ok|okay|true|yes|valid|validated|normal|online|actual|measured|approved)"
)
_BAD = re.compile(
    r"(status)?bad.*|.*(fail|timeout|invalid|offline|notconnect|commlost|outofserv).*"
    r"|(b|false|no|nok|notok|notgood|error|err|fault|faulty|missing|nodata|shutdown)"
)
_OPC_UA_FROM, _OPC_UA_SHIFT = 1 << 16, 30
_OPC_DA = (Quality.BAD, Quality.UNCERTAIN, Quality.UNCERTAIN, Quality.GOOD)


def quality_of(value: object) -> Quality:
    """No word on quality is good, and a word that is not known is uncertain.

    >>> [quality_of(v).name for v in (192, "Questionable", "Sensor failure (0x808C0000)")]
    ['GOOD', 'UNCERTAIN', 'BAD']
    """
    if value is None or value != value:
        return Quality.GOOD
    if isinstance(value, bool):
        return Quality.GOOD if value else Quality.BAD
    text = str(value).strip().casefold()
    if code := _HEX_CODE.search(text):
        return _of_code(int(code[1], 16))
    if _NUMBER.fullmatch(text):
        return _of_code(int(float(text)))
    word = "".join(filter(str.isalnum, text))
    if _GOOD.fullmatch(word):
        return Quality.GOOD
    return Quality.BAD if _BAD.fullmatch(word) else Quality.UNCERTAIN


def _of_code(code: int) -> Quality:
    """0 is good in OPC UA and PI, and 1 in DNP3. Other short codes are those of OPC DA."""
    if code in (0, 1):
        return Quality.GOOD
    if 0 < code < _OPC_UA_FROM:
        return _OPC_DA[code >> 6 & 3]
    return Quality(min(code >> _OPC_UA_SHIFT & 3, Quality.BAD))
