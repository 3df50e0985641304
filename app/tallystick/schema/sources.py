"""Finds the SQL that makes up the ledger, in a checkout or in an installed wheel."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from yoyo import read_migrations

from tallystick.errors import MigrationError

# Views may call the common functions, and the other functions may return a view's rows.
CODE_FOLDERS = ("functions/common", "views", "functions", "triggers", "citus", "install")


@dataclass(frozen=True)
class Script:
    """One SQL file. Its name is its path from the root of the SQL."""

    name: str
    text: str

    @property
    def id(self) -> str:
        return Path(self.name).stem

    @property
    def needs_citus(self) -> bool:
        return self.name.startswith("db/citus/")


@dataclass(frozen=True)
class Sources:
    roles: Script
    migrations: list[Script]
    code: list[Script]


def sql_root() -> Path:
    """The folder that holds db/ and migrations/."""
    package = Path(__file__).resolve().parents[1]
    packaged = package / "_sql"
    return packaged if packaged.is_dir() else package.parents[1]


def read_script(root: Path, path: Path) -> Script:
    try:
        return Script(path.relative_to(root).as_posix(), path.read_text(encoding="utf-8"))
    except (OSError, UnicodeError) as error:
        raise MigrationError(f"cannot read {path}: {error}") from error


def read_sources(root: Path) -> Sources:
    read = partial(read_script, root)
    # yoyo takes its argument as a pattern, and the folder's name may hold brackets.
    pattern = "".join(f"[{letter}]" if letter in "*?[" else letter for letter in str(root / "migrations"))
    migrations = sorted(Path(found.path) for found in read_migrations(pattern) if found.is_raw_sql())
    if not migrations:
        raise MigrationError(f"no migrations were found in {root / 'migrations'}; reinstall tallystick")
    code = dict.fromkeys(
        path for folder in CODE_FOLDERS for path in sorted((root / "db" / folder).rglob("*.sql"), key=str)
    )
    return Sources(read(root / "db/roles.sql"), list(map(read, migrations)), list(map(read, code)))


def checksum(scripts: Iterable[Script]) -> str:
    digest = hashlib.sha256()
    for script in scripts:
        digest.update(f"{script.name}\0{script.text}\0".encode())
    return digest.hexdigest()
