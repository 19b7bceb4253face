"""A small street grid, with a fleet and readings that agree with it."""

from tests.support.engine import reading
from topoil.files.formats.networks import write_network
from topoil.models.grid import Grid, PowerFlow
from topoil.schemas.fleet import Unit
from topoil.schemas.ranking import Outages
from topoil.simulation import street_grid


class Town:
    def __init__(self, folder):
        self.network = street_grid(banks=24, feeders=6, seed=1)
        self.path = folder / "network.json"
        write_network(self.path, self.network)
        self.flow = PowerFlow(Grid.of(self.network))
        self.banks = [bank.id for bank in self.network.banks]
        self.fleet = {
            bank.id: Unit(unit=bank.id, rating_kva=bank.rating_kva, network="Town")
            for bank in self.network.banks
        } | {"far": Unit(unit="far", rating_kva=500, network="Country")}

    def readings(self, minute, *off, load_factor=1.2):
        flows = self.flow.solve(Outages(frozenset(off)), self.flow.base_loads() * load_factor)
        return [
            reading(minute, bank, status="bankOff")
            if bank in off
            else reading(minute, bank, load_kva=kva)
            for bank, kva in zip(self.banks, flows.bank_kva[0].tolist(), strict=True)
        ]
