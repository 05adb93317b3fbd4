from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.files import table
from connectors.files.options import FileError
from tests.connectors.files.exports import BERLIN, NAMES, expected, lines, planted, read, save

AUTUMN = planted(datetime(2025, 10, 25, 22, tzinfo=UTC), 40, timedelta(minutes=10))
SPRING = planted(datetime(2026, 3, 28, 22, tzinfo=UTC), 40, timedelta(minutes=10))
HOURLY = planted(datetime(2025, 10, 11, 20, tzinfo=UTC), 60, timedelta(hours=1))


def serial(time):
    return (time.replace(tzinfo=UTC) - datetime(1899, 12, 30, tzinfo=UTC)) / timedelta(days=1)


def day_and_hour_to_24(time):
    before = time - timedelta(hours=1)
    return f"{before:%d.%m.%Y}", before.hour + 1


@pytest.mark.parametrize(
    "stamp",
    [
        "{:%Y-%m-%dT%H:%M:%S.000}",
        "{:%Y-%m-%d %H:%M:%S,000}",
        "{:%Y-%m-%dT%H:%M%z}",
        "{:%Y-%m-%d %H:%M:%S %Z}",
        "{:%Y/%m/%d %H:%M}",
        "{:%Y%m%dT%H%M%S}",
        "{:%Y%m%d%H%M}",
        "{:%Y年%m月%d日 %H:%M}",
        "{:%Y年%m月%d日 %H时%M分}",
        lambda time: f"{time:%Y/%m/%d} {'上午' if time.hour < 12 else '下午'} {time:%I:%M:%S}",
        '="{:%d.%m.%Y %H:%M}"',
        "'{:%d.%m.%Y %H:%M}",
        "{:%d.%m.%Y %H:%M}",
        "{:%d.%m.%y %H:%M}",
        "{:%d.%m.%Y, %H:%M Uhr}",
        "{:%d.%m.%Y г. %H:%M}",
        "{:%d.%m.%Y %H.%M.%S}",
        "{:%H:%M %d.%m.%Y}",
        "{:%d/%m/%Y %H:%M}",
        "{:%d/%m/%y %H:%M}",
        "{:%d-%m-%Y %H:%M}",
        "{:%m/%d/%Y %I:%M:%S %p}",
        "{:%d-%b-%y %H:%M:%S}",
        "{:%a, %d %b %Y %H:%M:%S %z}",
        "{:%B %d, %Y %I:%M %p}",
        "{:%d октября %Y %H:%M}",
        lambda time: time.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
        lambda time: time.astimezone(timezone(timedelta(hours=-3.5))).isoformat(),
        lambda time: time.astimezone(timezone(timedelta(hours=-5))).isoformat(timespec="minutes"),
        lambda time: f"{time:%d.%m.%Y %H:%M}-{time + timedelta(minutes=50):%H:%M}",
        lambda time: f"{serial(time):.6f}",
        lambda time: f"{serial(time):.6f}".replace(".", ","),
        lambda time: f"{time.timestamp():.0f}",
        lambda time: f"{time.timestamp() * 1e3:.0f}",
        lambda time: f"{time.timestamp() * 1e9:.0f}",
    ],
)
def test_spellings_of_a_time(tmp_path, stamp):
    result = read(save(tmp_path, lines(stamp=stamp, separator=";")))
    assert (result.good, result.notes) == (expected(), "")


@pytest.mark.parametrize(
    "stamp",
    [
        "{0:%d.%m.%Y};{0:%H:%M}",
        "{0:%Y-%m-%d} 00:00:00;{0:%H:%M:%S}",
        "{0:%Y%m%d};{0:%I:%M %p}",
        "{0:%d.%m.%Y};{0.hour}",
        "{0:%d.%m.%Y};{0:%H.%M}",
        "{0:%d.%m.%Y};30.12.1899 {0:%H:%M:%S}",
        lambda time: f"{time:%d.%m.%Y;%H}-{time.hour + 1:02}",
        lambda time: f"{time:%d.%m.%Y;%H:%M}–{time.hour + 1}:00",
        lambda time: f"{time:%Y-%m-%d;%H:%M}-{time.hour + 1}:00",
        lambda time: "{};{}:00".format(*day_and_hour_to_24(time)),
        lambda time: "{};{}".format(*day_and_hour_to_24(time)),
        lambda time: f"{serial(time) // 1:.0f};{serial(time) % 1:.8f}",
        lambda t: (f"{t:%d.%m.%Y}" if t.hour == 0 or t == HOURLY[0][0] else "") + f";{t:%H:%M}",
    ],
)
def test_date_and_time_in_separate_columns(tmp_path, stamp):
    rows = lines(HOURLY, stamp, separator=";", header=["Дата", "Время", *NAMES])
    assert read(save(tmp_path, rows)).good == expected(HOURLY)


def test_an_unreadable_time_of_day_does_not_put_the_day_on_its_midnight(tmp_path):
    rows = lines(HOURLY, "{0:%d.%m.%Y},{0:%Hh%M}", header=["Date", "Time", *NAMES])
    with pytest.raises(FileError, match='the column "Time" holds times of day such as'):
        read(save(tmp_path, rows))


def test_a_date_and_hour_in_ten_digits_is_not_a_count_since_1970(tmp_path):
    assert read(save(tmp_path, lines(HOURLY, "{:%Y%m%d%H}"))).good == expected(HOURLY)
    in_2034 = planted(datetime.fromtimestamp(2025101100, UTC))
    rows = lines(in_2034, lambda time: f"{time.timestamp():.0f}")
    assert read(save(tmp_path, rows)).good == expected(in_2034)


@pytest.mark.parametrize("form", ["{} {}:00", "{} {}:00:00", "{} {:02}ч"])
def test_24_00_ends_its_day(tmp_path, form):
    rows = lines(HOURLY, lambda time: form.format(*day_and_hour_to_24(time)))
    assert any(" 24" in row for row in rows)
    assert read(save(tmp_path, rows)).good == expected(HOURLY)


def test_day_and_month_are_not_guessed(tmp_path):
    rows = planted(datetime(2025, 4, 3, 6, tzinfo=UTC))
    path = save(tmp_path, lines(rows, "{:%d/%m/%Y %H:%M}"))
    with pytest.raises(FileError, match=r'"03/04/2025" is ambiguous.*03 April.*--date-order dmy'):
        read(path)
    assert read(path, date_order="dmy").good == expected(rows)
    assert read(path, date_order="mdy").good["T1"][0][0].month == 3


def test_a_date_far_down_settles_the_order_of_the_first(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "BLOCK_CELLS", 40)
    rows = planted(datetime(2025, 4, 1, tzinfo=UTC), 400)
    assert read(save(tmp_path, lines(rows, "{:%m/%d/%Y %H:%M}"))).good == expected(rows)


def test_dates_in_both_orders_are_refused(tmp_path):
    with pytest.raises(FileError, match=r'"10/14/2025" does not fit the order dmy'):
        read(save(tmp_path, ["time,T1", "13/10/2025 00:00,1", "10/14/2025 00:00,1"]))


def test_epoch_times_that_a_spreadsheet_rounded_are_refused(tmp_path):
    with pytest.raises(FileError, match="no dates"):
        read(save(tmp_path, lines(stamp=lambda time: f"{time.timestamp():.5E}")))


def test_a_heading_can_say_that_times_are_utc(tmp_path):
    def utc(time):
        return f"{time.astimezone(UTC):%Y-%m-%d %H:%M}"

    assert read(save(tmp_path, lines(stamp=utc, header=["Time (UTC)", *NAMES]))).good == expected()
    local = read(save(tmp_path, lines(header=["Time (UTC+01:00)", *NAMES])))
    assert local.good == expected()
    assert "--timezone" in local.notes


@pytest.mark.parametrize("rows", [AUTUMN, SPRING, AUTUMN[::6]])
@pytest.mark.parametrize("order", [list, reversed, sorted])
@pytest.mark.parametrize("block", [20, 150_000])
def test_changes_of_the_clock_in_any_order_of_rows(tmp_path, monkeypatch, rows, order, block):
    monkeypatch.setattr(table, "BLOCK_CELLS", block)
    header, *body = lines(rows)
    result = read(save(tmp_path, [header, *order(body)]))
    assert result.good == expected(rows)
    assert bool(result.notes) == (rows is AUTUMN and order is sorted)


def test_a_doubled_row_in_the_repeated_hour_stays_in_its_pass(tmp_path):
    rows = sorted([*AUTUMN, AUTUMN[13]])  # 02:10 summer time
    assert read(save(tmp_path, lines(rows))).good == expected(rows)


@pytest.mark.parametrize("by_tag", [True, False])
def test_the_repeated_hour_in_a_long_table(tmp_path, by_tag):
    cells = [(t, name, values[n]) for t, values in AUTUMN for n, name in enumerate(NAMES)]
    cells.sort(key=lambda cell: cell[by_tag])
    rows = [f"{t.astimezone(BERLIN):%d.%m.%Y %H:%M},{name},{value}" for t, name, value in cells]
    assert read(save(tmp_path, ["time,tag,value", *rows])).good == expected(AUTUMN)


def test_a_logger_that_ignores_daylight_saving_is_pointed_out(tmp_path):
    winter = timezone(timedelta(hours=1))
    for rows, remark in ((SPRING, "--timezone +01:00"), (AUTUMN, "appears once")):
        path = save(tmp_path, lines(rows, lambda t: f"{t.astimezone(winter):%Y-%m-%d %H:%M}"))
        assert remark in read(path).notes
        assert read(path, timezone=winter).good == expected(rows)


@given(
    st.sampled_from(["America/Santiago", "America/Havana", "Australia/Lord_Howe", "Europe/Dublin"]),
    st.sampled_from([(3, 8), (3, 29), (4, 5), (9, 6), (10, 4), (10, 25), (11, 1)]),
    st.sampled_from([10, 15, 30]),
)
def test_any_zone_round_trips(tmp_path_factory, name, change, minutes):
    zone, start = ZoneInfo(name), datetime(2026, *change, tzinfo=UTC) - timedelta(days=1)
    rows = planted(start, 2 * 1440 // minutes, timedelta(minutes=minutes))
    text = lines(rows, lambda time: f"{time.astimezone(zone):%Y-%m-%d %H:%M}")
    assert read(save(tmp_path_factory.mktemp("zone"), text), timezone=zone).good == expected(rows)
