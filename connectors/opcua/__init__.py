"""Readings from OPC UA servers. `connector` is the way in."""
