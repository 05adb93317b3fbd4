"""Sizing of packs and schemes, and comparison of surfaces."""
