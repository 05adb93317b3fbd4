import pytest

from service.config.table import Secret
from service.errors import UserError
from tests.service.config.plants import HEAD, exchanger, load


def password(folder, written):
    text = f'{HEAD}user = "u"\npassword = {written}{exchanger()}'
    return load(folder, text).sources["broker"].password


def test_a_secret_is_read_from_the_environment_only_when_asked_for(tmp_path, monkeypatch):
    secret = password(tmp_path, '{ env = "BROKER_PASSWORD" }')
    with pytest.raises(UserError, match="BROKER_PASSWORD is not set"):
        secret.reveal()
    monkeypatch.setenv("BROKER_PASSWORD", "hunter2")
    assert secret.reveal() == "hunter2"
    assert "hunter2" not in repr(secret)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_secrets_file_lies_beside_the_plant_file_and_loses_its_line_end(tmp_path, encoding):
    (tmp_path / "secret").write_bytes("пароль 1 \r\n".encode(encoding))
    assert password(tmp_path, '{ file = "secret" }').reveal() == "пароль 1 "


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "cannot be read"),
        (b"\n", "empty"),
        (b"\xe0\xe1", "not UTF-8"),
        (b"x" * 70_000, "over"),
    ],
    ids=["missing", "empty", "binary", "huge"],
)
def test_a_file_that_holds_no_secret_is_named(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "secret").write_bytes(content)
    with pytest.raises(UserError, match=f"secret.* {cause}"):
        Secret(file=tmp_path / "secret").reveal()
