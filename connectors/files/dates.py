"""Calendar dates in their many spellings, and the question of which number is the day."""

import re
from collections.abc import Iterable
from datetime import date

from connectors.files.notes import quote
from connectors.files.options import DateOrder, FileError

ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
# Other years come from a clock that was never set.
FIRST_YEAR, LAST_YEAR = 1990, 2089

_MONTH_NAMES = (
    "jan jän янв", "feb фев", "mar mär mrz мар", "apr апр", "may mai май мая", "jun июн",
    "jul июл", "aug авг", "sep сен", "oct okt окт", "nov ноя", "dec dez дек",
)  # fmt: skip
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_TRIMMINGS = re.compile(
    r"^((mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|sa|so|пн|вт|ср|чт|пт|сб|вс)[.,]* +"
    r"|(\s*г)?[\s.,t_-]*$"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)日?|(\d{4})(\d\d)(\d\d)")
_NUMBERS = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_DAY_THEN_NAME = re.compile(r"(\d\d?)[-/. ]*([^\W\d]{3})[^\W\d]*[-/., ]*(\d{4}|\d\d)")
_NAME_THEN_DAY = re.compile(r"([^\W\d]{3})[^\W\d]*[-/. ]+(\d\d?)[-/, ]+(\d{4})")
_DAYS_THAT_SETTLE = 12  # which of two numbers is the year


def read_date(text: str, order: DateOrder) -> date | None:
    """Return the date that `text` spells. `order` matters only for the likes of 03/04/25."""
    text = _trim(text)
    if match := _YEAR_FIRST.fullmatch(text):
        return _date(*filter(None, match.groups()))
    if match := _NUMBERS.fullmatch(text):
        fields = dict(zip(order, match.group(1, 3, 4), strict=True))
        return _date(fields["y"], fields["m"], fields["d"])
    if match := _DAY_THEN_NAME.fullmatch(text):
        return _date(match[3], _MONTHS.get(match[2], 0), match[1])
    if match := _NAME_THEN_DAY.fullmatch(text):
        return _date(match[3], _MONTHS.get(match[1], 0), match[2])
    return None


def needs_order(text: str) -> bool:
    """Tell whether `text` is three numbers, of which the first is not plainly the year."""
    return _NUMBERS.fullmatch(_trim(text)) is not None


def find_order(texts: Iterable[str]) -> DateOrder:
    """Return the only order in which a file's dates make sense, reading no further than needed."""
    seen: dict[str, None] = {}
    orders = list(ORDERS)
    for text in texts:
        if text in seen:
            continue
        fitting = [order for order in orders if read_date(text, order)]
        if fitting and needs_order(text):
            seen[text], orders = None, fitting
            if len(orders) == 1 or (len(seen) > _DAYS_THAT_SETTLE and orders[:2] != [*ORDERS[:2]]):
                break
    # With two-digit years, the number that changes daily is not the year.
    years = {order: len({d.year for t in seen if (d := read_date(t, order))}) for order in orders}
    orders = [order for order in orders if years[order] == min(years.values())]
    example = next(iter(seen), "").strip()
    if len(orders) == 1 or not seen or (orders[0] == "dmy" and example.count(".") > 1):
        return orders[0]
    meanings = " or ".join(f"{read_date(example, o):%d %B %Y} (--date-order {o})" for o in orders)
    raise FileError(
        f"the date {quote(example)} is ambiguous, and no other date in the file tells the day "
        f"from the month. Say whether it is {meanings}."
    )


def _trim(text: str) -> str:
    return _TRIMMINGS.sub("", " ".join(text[:60].lower().split()))


def _date(year: str, month: str | int, day: str) -> date | None:
    number = int(year) if len(year) > 2 else FIRST_YEAR + (int(year) - FIRST_YEAR) % 100
    try:
        return date(number, int(month), int(day)) if FIRST_YEAR <= number <= LAST_YEAR else None
    except ValueError:
        return None
