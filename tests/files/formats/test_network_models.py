from pathlib import Path

from topoil.files.formats.network_models import with_networks
from topoil.files.formats.networks import write_network
from topoil.schemas.fleet import Unit
from topoil.schemas.settings import Settings
from topoil.simulation import street_grid


def test_a_fleet_that_rates_a_bank_differently_is_warned_of(caplog):
    network = street_grid(banks=24, feeders=6, seed=1)
    write_network(Path("net.json"), network)
    settings = Settings(networks=Path("net.json"))
    fleet = {bank.id: Unit(unit=bank.id, rating_kva=bank.rating_kva) for bank in network.banks}
    with_networks(fleet, settings)
    assert not caplog.messages
    odd = network.banks[5]
    with_networks(fleet | {odd.id: Unit(unit=odd.id, rating_kva=75)}, settings)
    [warning] = caplog.messages
    assert f"{odd.id} is {odd.rating_kva:g} kVA here and 75 in the fleet" in warning
