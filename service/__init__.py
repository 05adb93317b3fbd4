"""Everything that wires models and connectors into the running product."""
