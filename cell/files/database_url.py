"""What `--db` and CELL_DB name. SQLAlchemy is slow to import, so import this only when one is needed."""

import os
import re

from sqlalchemy import URL, exc, make_url

from cell.errors import InputError
from cell.files.storage import cache_folder

_ALLOWED = "expected a file name, sqlite:///FILE or postgresql://USER@HOST/DATABASE"
_PASSWORD = re.compile(r"(?i)(password|\bpwd)\s*=")
_CONNECTION = re.compile(
    r"(?i)(^|[\s;])(host|hostaddr|port|dbname|user|service|server|dsn)\s*="  # as libpq and ODBC write it
    r"|^\s*(postgres(ql)?|sqlite|mysql|mariadb|jdbc)(\+\w+)?(:|//)"
    r"|:.*@"
)
_STRAY_AT = re.compile(r"\w[\w+]*://[^:/]*:[^@]*@([^?]*|[^=]*)@")  # the rest of a password would pass for the host


def parse_url(text: str | None) -> URL:
    """No refusal repeats the text, and none that may hold a password becomes the name of a file."""
    if not text or "://" not in text:
        if text and (_PASSWORD.search(text) or (_CONNECTION.search(text) and not os.path.isfile(text))):  # noqa: PTH113
            raise _refusal("a connection string or a mistyped URL")
        return URL.create("sqlite", database=text or str(cache_folder() / "library.sqlite"))
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        raise _refusal("a URL that cannot be read") from None
    if any(_PASSWORD.search(each or "") for each in (url.username, url.password, url.host, url.database)):
        raise _refusal("`password=` in the wrong place; write USER:PASSWORD@HOST")
    if url.get_backend_name() in ("postgresql", "postgres"):
        if _STRAY_AT.match(text):
            raise _refusal("a second @; in a password, write it as %40")
        return url.set(drivername="postgresql+psycopg")
    if url.drivername != "sqlite":
        raise _refusal(f"a URL for {url.drivername}")
    if url.database in (None, "", ":memory:") or url.host or url.username or url.password or url.port:
        raise _refusal("a SQLite URL that names no local file")
    return url


def _refusal(found: str) -> InputError:
    return InputError(f"--db or CELL_DB: {_ALLOWED}, found {found}")
