"""From readings to a verdict: one backward-looking step, a module per stage."""
