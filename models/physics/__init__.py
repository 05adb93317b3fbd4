"""Water, channels, flow distribution, rating, deposits and efficiency."""
