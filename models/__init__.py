"""Physics and statistics as pure functions on arrays, in SI units with temperatures in °C."""
