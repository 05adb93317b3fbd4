"""Helps to connect a substation: lists what a controller offers, and checks a plant file live."""
