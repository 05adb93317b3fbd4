"""Readings from an MQTT broker. `connector` is the way in; each payload format has a module."""
