"""Alarm contacts, in the forms in which devices send them."""

import re
from functools import reduce
from operator import or_

from topoil.schemas.contacts import ALL_CONTACTS, CONTACT_BITS, CRITICAL_CONTACTS, contact_bit

_CLEAR = {"0", "0.0", "-", "false", "no", "n", "off", "open", "ok", "none", "normal", "clear"}
_CLEAR |= {"inactive", "reset", "healthy", "no alarm", "no alarms", "[]"}
_BETWEEN_NAMES = re.compile(r"[,;|+]")
_PERSON = re.compile(r"\b\d{3}[-. ]\d{4}\b|\+\d[\d -]{7}|\w@\w+[.-]\w|\b[A-Z]\. ?[A-Z][a-z]")
_ALARM = re.compile(r"(?i)\b(alarm|fault|fail\w*|high|low|open|operated|other)\b|^(1|true)$")


def is_stated(value: object) -> bool:
    """Whether a cell or a field has anything in it."""
    return value is not None and str(value).strip().casefold() not in ("", "nan")


def is_set(value: object) -> bool:
    """Whether a contact's value is anything but one of the usual words for no alarm."""
    return is_stated(value) and str(value).strip().casefold() not in _CLEAR


def contacts_of(value: object) -> tuple[int, int]:
    """The bits of the contacts that are set, and of those that `value` speaks of.

    >>> contacts_of("Buchholz; PRD")[0], contacts_of({"buchholz": False}), contacts_of(None)
    (5, (0, 1), (0, 0))
    """
    if isinstance(value, dict):
        stated = [(contact_bit(str(name)), on) for name, on in value.items() if is_stated(on)]
        return _any_of([bit for bit, on in stated if is_set(on)]), _any_of([b for b, _ in stated])
    if not is_stated(value):
        return 0, 0
    names = value if isinstance(value, list | tuple) else _names_in(str(value))
    bits = _any_of([contact_bit(str(name)) for name in names if is_set(name)])
    if bits and not bits & CRITICAL_CONTACTS and _names_person(str(value)):
        return 0, 0
    return bits, ALL_CONTACTS


def tells_of_alarms(text: str) -> bool:
    """Whether a text names a known contact, has a word of alarm, or says that there is none.

    >>> [tells_of_alarms(text) for text in ("PRD", "Door open", "0", "Ana Ruiz")]
    [True, True, True, False]
    """
    bits, stated = contacts_of(text)
    return bool(stated) and (bits != CONTACT_BITS["other"] or bool(_ALARM.search(text)))


def _names_person(text: str) -> bool:
    """People are contacts too. They have initials, telephone numbers and addresses."""
    return bool(_PERSON.search(text)) and not _ALARM.search(text)


def _names_in(text: str) -> list[str]:
    """Spaces divide topoil's own names, but are part of any other."""
    words = text.split()
    return words if set(words) <= CONTACT_BITS.keys() else _BETWEEN_NAMES.split(text)


def _any_of(bits: list[int]) -> int:
    return reduce(or_, bits, 0)
