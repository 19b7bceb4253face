"""Each thing that topoil keeps up to date. `assembly.py` lists them in order."""
