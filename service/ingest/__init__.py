"""From connectors to committed rows, losing nothing on the way."""
