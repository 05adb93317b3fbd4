"""Reads a TOML file as editors save it."""

import codecs
import re
import tomllib
from json import dumps
from pathlib import Path
from typing import Any

from service.errors import UserError

# Twice what 10,000 exchangers take without templates.
MAX_FILE_MB = 32
MAX_DEPTH = 16

# The parser's time and memory grow with the square of a dotted key's length.
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\."""
_DEEP_KEY = re.compile(rf"[\n\[{{,](?:{_KEY_PART}){{{MAX_DEPTH}}}")
_UNDECODED = re.compile("[\udc80-\udcff]")

# Slips in a line that the parser refused, and what mends them. The first that fits is told.
_REMEDIES = (
    (_UNDECODED.pattern, "Save the file as UTF-8."),
    (r"^\s*```", "Remove the ``` lines that were copied with the example."),
    (r"[“”„«»‘’]", 'Replace the curly quotes with straight ones (").'),
    (r"[\u00a0\u202f\u3000\u200b\ufeff]", "It holds an invisible or no-break space. Retype it."),
    (r"[＝，：［］｛｝]", "It holds full-width punctuation. Retype it in Latin letters."),
    (r'"[^"]*\\', "Put text that holds a backslash in single quotes: 'C:\\data'."),
    (r"\b\d{1,2}[./]\d{1,2}[./]\d{2,4}\b", "Write a date year first, such as 2025-10-06."),
    (r"=\s*[-+]?\d+,\d", "Write a number with a decimal point and no commas, such as 1200.5."),
    (r"=\s*(True|False|TRUE|FALSE|yes|no)\b", "Write true or false, in lower case."),
    (r"^\s*(;|//)", "Start a comment with #."),
    (r"^\s*[\w.-]+\s*:", "Write key = value."),
    (r"\{[^}]*$|,\s*\}", "Keep a { table } on one line, with no comma before its end."),
    (r"=\s*[-+]?[\d.]+\s*[^\W\d]", "Write the number alone: its unit is in the key's name."),
    (r"=\s*(?!true|false)[^\W\d]", 'Put text in quotes, such as "dhw".'),
    (r"^\s*\[[^\]]*[^\x00-\x7f]", 'Put a name with non-Latin letters in quotes: [source."имя"].'),
)


def decode(content: bytes) -> str:
    """Return the text of UTF-8, or of what a byte-order mark announces."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return content.decode("utf-32")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    return content.decode("utf-8-sig")


def read_toml(file: Path) -> dict[str, Any]:
    """Return the tables of a file, or raise a `UserError` that names the line and the remedy."""
    text = _read_text(file)
    too_deep = UserError(f"{file}: nested more than {MAX_DEPTH} deep. Is it the right file?")
    if _DEEP_KEY.search(f"\n{text}"):
        raise too_deep
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:  # also a number of thousands of digits
        raise UserError(f"{file}: not valid TOML: {error}. {_remedy(error, text)}") from None
    if _deeper_than(MAX_DEPTH, tables):
        raise too_deep
    # Another code page does no harm in a comment. In a name or a topic, a guess could garble it.
    if _UNDECODED.search(text) and _UNDECODED.search(
        dumps(tables, ensure_ascii=False, default=str)
    ):
        line = next(n for n, line in enumerate(text.split("\n"), 1) if _UNDECODED.search(line))
        raise UserError(f"{file}: line {line} is not UTF-8. Save the file as UTF-8.")
    return tables


def _read_text(file: Path) -> str:
    try:
        with file.open("rb") as stream:
            content = stream.read(MAX_FILE_MB * 2**20 + 1)
    except OSError as error:
        raise UserError(f"{file}: cannot be read: {error.strerror}. Check the path.") from None
    if len(content) > MAX_FILE_MB * 2**20:
        raise UserError(f"{file}: larger than {MAX_FILE_MB} MB. Split it into a folder of files.")
    try:
        text = decode(content)
    except UnicodeDecodeError:
        text = content.removeprefix(codecs.BOM_UTF8).decode(errors="surrogateescape")
    if "\0" in text:
        raise UserError(f"{file}: not UTF-8 text. Save the file as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _remedy(error: ValueError, text: str) -> str:
    """Guess the slip. The line itself is never quoted, since it may hold a password."""
    if re.search("twice|overwrite|[Dd]uplicate|redefine|immutable", str(error)):
        return "Give each key and [table] once, and head each exchanger with [[exchanger]]."
    found = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(found[1]) - 1 if found else -1][:1000]
    remedies = (remedy for slip, remedy in _REMEDIES if re.search(slip, line))
    return next(remedies, "Check the quotes, commas and brackets there.")


def _deeper_than(depth: int, value: dict[str, Any] | list[Any]) -> bool:
    parts = value.values() if isinstance(value, dict) else value
    return depth < 0 or any(_deeper_than(depth - 1, p) for p in parts if isinstance(p, dict | list))
