import pytest

from service.config.toml import MAX_FILE_MB, read_toml
from service.errors import UserError
from tests.service.config.plants import HEAD, errors, exchanger, load

TEXT = HEAD + exchanger('name = "ЦТП № 5"')


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_from_any_editor(tmp_path, encoding, newline):
    plant = load(tmp_path, TEXT.replace("\n", newline).encode(encoding))
    assert plant.exchangers["a"].name == "ЦТП № 5"


@pytest.mark.parametrize("encoding", ["cp1251", "gbk", "cp932"])
def test_a_code_page_does_no_harm_in_a_comment(tmp_path, encoding):
    text = HEAD + exchanger("parallel = 2  # Ямы, два аппарата")
    assert load(tmp_path, text.encode(encoding)).exchangers["a"].model.parallel == 2


def test_a_code_page_is_not_guessed(tmp_path):
    assert errors(tmp_path, TEXT.encode("cp1251")) == [
        "plant.toml: line 14 is not UTF-8. Save the file as UTF-8."
    ]


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("area_m2 = 7,99", "decimal point"),
        ("duty_kw = 684 kW", "Write the number alone"),
        ("service = dhw", "Put text in quotes"),
        ("service = “dhw”", "curly quotes"),
        ("service\N{NO-BREAK SPACE}= 1", "no-break space"),
        ('service: "dhw"', "Write key = value"),
        ("cleanings = [06.10.2025]", "year first"),
        ('ca = "C:\\Users\\ca.pem"', "single quotes"),
        ("```toml", "Remove the ``` lines"),
        ("history = True", "lower case"),
        ("hot_in = {\nunit = 1 }", "on one line"),
        ("first = 2", "each key and [table] once"),
        ("[source.ЦТП]", "non-Latin letters in quotes"),
    ],
)
def test_a_slip_of_syntax_gets_its_line_and_its_remedy(tmp_path, line, remedy):
    [told] = errors(tmp_path, f"first = 1\n{line}\n")
    assert "at line 2" in told
    assert remedy in told


@pytest.mark.parametrize(
    "text",
    [
        "a = " + "[" * 100_000,
        "a = " + "[" * 40 + "]" * 40,
        "a." * 100_000 + "a = 1",
        "[" + '"a" . ' * 100_000 + "a]",
    ],
    ids=["endless", "closed", "key", "table"],
)
def test_deep_nesting_is_refused(tmp_path, text):
    assert "nested more than 16 deep" in errors(tmp_path, text)[0]


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "big.toml").open("wb") as file:
        file.truncate(MAX_FILE_MB * 2**20 + 1)
    assert "larger than 32 MB" in errors(tmp_path)[0]


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(UserError, match=r"gone\.toml: cannot be read: No such file"):
        read_toml(tmp_path / "gone.toml")
