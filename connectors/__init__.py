"""Turns controllers, brokers and history files into readings."""
