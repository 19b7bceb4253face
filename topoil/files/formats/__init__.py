"""One module for each kind of file that users keep: readings, fleets, networks and so on."""
