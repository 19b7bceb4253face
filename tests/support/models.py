"""A small OpenDSS model, and the solving of imported networks."""

from topoil.models.grid import Grid, PowerFlow

SMALL_DSS = """\
clear
new circuit.Harbor basekv=138 pu=1.02 bus1=Grid mvasc3=4000 mvasc1=4000
new transformer.Sub buses=[Grid Low] kvs=[138 13.8] kvas=[20000 20000] xhl=9 taps=[1 1.025]
new linecode.pri r1=0.1 x1=0.12 r0=0.3 x0=0.4 c1=90 c0=90 units=km normamps=350
new linecode.sec r1=0.08 x1=0.09 r0=0.3 x0=0.3 c1=0 c0=0 units=km normamps=430
new line.Main bus1=Low bus2=Busbar switch=yes
new line.BkrWest bus1=Busbar bus2=W0 switch=yes
new line.BkrEast bus1=Busbar bus2=E0 switch=yes
new line.East bus1=E0 bus2=E1 linecode=pri length=2 units=km
new line.West bus1=W0 bus2=W1 linecode=pri length=1 units=km
new line.Tie bus1=W1 bus2=E1 switch=yes
open line.Tie 1
new transformer.VE1 buses=[E1 E1s] kvs=[13.8 0.48] kvas=[1000 1000] conns=[d w] xhl=5
new transformer.VW1 buses=[W1s W1] kvs=[0.48 13.8] kvas=[500 500] conns=[w d] xhl=5
~ taps=[1 1.01]
new transformer.VW2 buses=[W1 W2s] kvs=[13.2 0.46] kvas=[750 750] conns=[d w] xhl=6
new line.NpE1 bus1=E1s bus2=A switch=yes r1=1e-6 x1=1e-6 r0=1e-6 x0=1e-6 length=1
new line.NpW1 bus1=B bus2=W1s switch=yes r1=1e-6 x1=1e-6 r0=1e-6 x0=1e-6 length=1
new line.NpW2 bus1=W2s bus2=C switch=yes r1=1e-6 x1=1e-6 r0=1e-6 x0=1e-6 length=1
new line.AB bus1=A bus2=B linecode=sec length=60 units=m
new line.AB2 bus1=B bus2=A linecode=sec length=60 units=m
new line.BC bus1=B bus2=C linecode=sec length=80 units=m
new line.CA bus1=C bus2=A linecode=sec length=90 units=m enabled=no
new load.Tower bus1=A kv=0.48 kw=500 pf=0.9 vminpu=0.7 vmaxpu=1.3
new load.Shop1 bus1=B.1 phases=1 kv=0.277 kw=100 kvar=30 vminpu=0.7 vmaxpu=1.3
new load.Shop2 like=Shop1 bus1=B.2
new load.Shop3 like=Shop1 bus1=B.3
new load.Flats bus1=C kv=0.48 kw=300 kvar=90 vminpu=0.7 vmaxpu=1.3
new generator.Roof bus1=C kv=0.48 kw=40 pf=1
new capacitor.Cap bus1=B kv=0.5 kvar=90
set voltagebases=[138 13.8 0.48]
calcv
solve loadmult=1.1
"""


def solved(network, outages=None):
    """The grid and its flows, with the file's own outages unless others are given."""
    grid = Grid.of(network)
    flow = PowerFlow(grid)
    return grid, flow.solve(outages or grid.standing, flow.base_loads())
