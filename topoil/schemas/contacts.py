"""The alarm contacts of a transformer's protective devices, and what people call them."""

from typing import NamedTuple


class Contact(NamedTuple):
    """One kind of alarm contact."""

    name: str
    is_critical: bool
    words: tuple[str, ...]
    """A name that has one of these in it, without its spaces, is this contact's."""


CONTACTS = (
    Contact("buchholz", True, ("buchholz", "gasrelay", "oilsurge", "gasaccum")),
    Contact("sudden_pressure", True, ("suddenpress", "rapidpress", "faultpress", "63sp")),
    Contact("pressure_relief", True, ("relief", "prd", "prv", "63pr")),
    Contact("trip", True, ("trip", "lockout")),
    Contact("low_oil", False, ("lowoil", "oillow", "oillevel", "liquidlevel", "71q")),
    Contact("winding_temperature", False, ("winding", "hotspot", "wti", "49t")),
    Contact("oil_temperature", False, ("oiltemp", "topoil", "liquidtemp", "26q")),
    Contact("cooling", False, ("cooling", "cooler", "fan", "pump")),
    Contact("pressure", False, ("pressure", "vacuum")),
    Contact("gas", False, ("gas", "hydrogen")),
    Contact("water", False, ("water", "flood")),
    Contact("other", False, ("",)),
)
"""Each has the bit of its place, which is stored, so a new one goes last. There is room for 16."""

CONTACT_BITS = {contact.name: 1 << place for place, contact in enumerate(CONTACTS)}
ALL_CONTACTS = sum(CONTACT_BITS.values())
CRITICAL_CONTACTS = sum(CONTACT_BITS[each.name] for each in CONTACTS if each.is_critical)
CONTACT_COLUMNS = {f"contact_{name}": bit for name, bit in CONTACT_BITS.items()}
"""The fields that say of one contact whether it is set, and nothing of the others."""


def contact_bit(name: str) -> int:
    """The bit of the first contact that a name fits.

    >>> contact_names(contact_bit("Buchholz alarm") | contact_bit("door"))
    ['buchholz', 'other']
    """
    key = "".join(filter(str.isalnum, name)).casefold()
    return next(CONTACT_BITS[c.name] for c in CONTACTS if any(word in key for word in c.words))


def contact_names(bits: int) -> list[str]:
    """The names of the contacts whose bits are set."""
    return [name for name, bit in CONTACT_BITS.items() if bits & bit]
