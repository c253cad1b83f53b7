"""`--db` makes no file of a connection string, and repeats no password."""

import pytest

from cell.errors import InputError
from cell.files.database_url import parse_url
from support import cell_command

LIBPQ = "host=127.0.0.1 port=6499 user=bob password=hunter2pw"


@pytest.mark.parametrize(
    "text",
    [
        LIBPQ,
        "host=127.0.0.1 dbname=grasps",
        "Server=127.0.0.1;Uid=bob;Pwd=hunter2pw",
        "postgresql:/bob:hunter2pw@127.0.0.1/grasps",
        "postgresql//bob:hunter2pw@127.0.0.1/grasps",
        "bob:hunter2pw@127.0.0.1/grasps",
        "mysql://bob@127.0.0.1/grasps?password=hunter2pw",
        "postgresql://bob:x@hunter2pw@127.0.0.1/grasps",
        "postgresql://bob:hunter2pw/grasps",
        "postgresql://127.0.0.1/grasps password=hunter2pw",
        "sqlite://bob:hunter2pw@127.0.0.1/grasps",
    ],
)
def test_what_is_neither_a_file_nor_a_url_is_refused_unquoted(text):
    with pytest.raises(InputError, match="expected a file name") as raised:
        parse_url(text)
    assert "hunter2pw" not in str(raised.value)


@pytest.mark.parametrize("text", ["grasps.sqlite", "line=3/parts@home.db", "postgres.db", "my library"])
def test_an_odd_file_name_is_still_a_file(text):
    assert parse_url(text).database == text


@pytest.mark.parametrize(
    "text", ["postgresql://bob:a%40b@127.0.0.1/grasps", "postgresql://127.0.0.1/grasps?user=bob@x&password=a"]
)
def test_a_url_may_hold_a_password(text):
    assert parse_url(text).host == "127.0.0.1"


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments", [["library", "list", "--json", "--db"], ["library", "list"], ["run", "detect", "--db"]]
)
def test_the_command_leaves_no_file_and_prints_no_password(tmp_path, arguments):
    done = cell_command(*arguments, LIBPQ, cwd=tmp_path)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "hunter2pw" not in done.stdout + done.stderr
