"""Alarms: what is wrong, its life cycle, and telling people of it."""
