"""The way to a billing backend, to which Wattloom appears as the station."""
