"""Simulated substations, whose readings take the same way as a real plant's."""
