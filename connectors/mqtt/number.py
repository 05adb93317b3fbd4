"""A payload that is a bare number."""

from connectors.plausible import parse_number


def bare_number(payload: bytes) -> float:
    """Return the number, which may stand in quotes, or raise a `ValueError`."""
    # Firmware written in C often sends the zero that ends its string.
    text = payload.decode("utf-8-sig", errors="replace").strip('" \t\r\n\0')
    if text.startswith(("{", "[")):
        raise ValueError("the payload is JSON, not a bare number. Give the signal a field")
    return parse_number(text)
