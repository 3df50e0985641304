"""What can be set about the HTTP layer."""

from dataclasses import dataclass, field

MAX_BODY_BYTES = 16 * 1024 * 1024
LONGEST_WAIT_SECONDS = 30


@dataclass(frozen=True)
class Settings:
    """Pools and threads are counted per process. A `rate_limit` of 0 is none."""

    database_url: str = field(repr=False)
    replica_url: str | None = field(default=None, repr=False)
    redis_url: str | None = field(default=None, repr=False)
    read_pool_size: int = 8
    write_pool_size: int = 8
    threads: int = 256
    pool_timeout_seconds: float = 3
    statement_timeout_seconds: float = 5
    report_timeout_seconds: float = 120
    rate_limit: float = 0
    rate_burst: int | None = None
    prepared_statements: bool = True
    access_log: bool = True
