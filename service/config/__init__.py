"""The plant file and the design specs: read, validated and converted."""
