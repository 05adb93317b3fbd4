"""What the user should know about a file that was read: guesses made and cells left out."""

from collections import Counter

_LONGEST_QUOTE = 60


class Notes:
    """Remarks, each kept once, with how often it applied and where it first did."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, str] = {}

    def add(self, remark: str, count: int = 1, example: str = "") -> None:
        """Note that `remark` applies `count` more times."""
        if count:
            self._counts[remark] += count
            self._examples.setdefault(remark, example)

    def lines(self) -> list[str]:
        """Return a line for each remark, in the order in which they came up."""
        lines = []
        for remark, count in self._counts.items():
            if example := self._examples[remark]:
                remark += f" ({example})" if count == 1 else f" ({count:,}, first {example})"
            lines.append(remark)
        return lines


def quote(text: str) -> str:
    """Return a file's text for a message: short, and with nothing that a terminal would obey."""
    short = text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…"
    return '"' + "".join(char if char.isprintable() else " " for char in short).strip() + '"'
