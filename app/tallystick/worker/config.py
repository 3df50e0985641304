"""Reads and checks the worker's TOML file."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import Field, PrivateAttr, ValidationError, field_validator, model_validator

from tallystick.errors import InvalidArgument
from tallystick.worker.alerts import Alerts
from tallystick.worker.destinations import AnyDestination
from tallystick.worker.jobs import Job, discover
from tallystick.worker.mail import Smtp
from tallystick.worker.proof_settings import Proof
from tallystick.worker.rail import Rail
from tallystick.worker.settings import Name, Seconds, Section, Source

CONFIG_VARIABLE = "TALLYSTICK_WORKER_CONFIG"

S = TypeVar("S", bound=Section)


class Pace(Section):
    """The `[worker]` section: how long to wait when there is nothing to do."""

    seal_seconds: Annotated[Seconds, Field(ge=0.01)] = 0.25
    chore_seconds: Annotated[Seconds, Field(ge=0.01)] = 1
    schedule_seconds: Annotated[Seconds, Field(ge=0.01)] = 2


class Config(Section):
    """Everything is optional. Make one with `load_config`."""

    worker: Pace = Pace()
    destinations: dict[Name, AnyDestination] = {}  # noqa: RUF012 (pydantic copies it)
    rails: list[Rail] = Field([], alias="rail")
    proof: Proof = Field({}, validate_default=True)
    smtp: Smtp | None = None
    alerts: Alerts = Alerts()
    jobs: dict[str, dict[str, Any]] = Field({}, repr=False)
    _source: Source = PrivateAttr(default_factory=Source)
    _enabled_jobs: dict[str, tuple[Job[Any], Section]] = PrivateAttr(default_factory=dict)

    @property
    def source(self) -> Source:
        return self._source

    @property
    def enabled_jobs(self) -> dict[str, tuple[Job[Any], Section]]:
        """The jobs that this worker takes on, each with its checked settings."""
        return self._enabled_jobs

    @field_validator("rails", mode="before")
    @classmethod
    def _list_rails(cls, rails: object) -> object:
        return [rails] if isinstance(rails, dict) else rails

    @field_validator("rails")
    @classmethod
    def _check_rails(cls, rails: list[Rail]) -> list[Rail]:
        if len(rails) > 1 and len({rail.name for rail in rails} - {None}) < len(rails):
            raise ValueError(
                "each of several rails needs a name of its own, or one would take another's payouts"
            )
        return rails

    @model_validator(mode="after")
    def _check_mail(self) -> Self:
        if self.alerts.email is not None and self.smtp is None:
            raise ValueError("[alerts.email] needs an [smtp] section")
        return self


def load_config(path: Path | None) -> Config:
    """Raises InvalidArgument, naming each setting that is wrong and never a secret's value."""
    source = Source(path.absolute().parent if path else Path())
    try:
        config = _validate(Config, _read(path) if path else {}, source)
        config._source = source
        config._enabled_jobs = dict(_jobs(config))
    except ValueError as error:
        raise InvalidArgument(source.redact(f"{path or 'the configuration'}: {error}")) from None
    return config


def _read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_bytes().decode("utf-8-sig"))
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    except UnicodeError:
        raise ValueError("is not UTF-8, which TOML must be; save it as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"is not valid TOML: {error}") from None


def _validate(kind: type[S], table: dict[str, Any], source: Source, *place: str) -> S:
    try:
        return kind.model_validate(table, context=source)
    except ValidationError as error:
        plain = {"missing": "is required", "extra_forbidden": "is not a known setting"}
        complaints = []
        for problem in error.errors():
            steps = [*place, *map(str, problem["loc"])]
            if steps[:1] == ["destinations"]:
                # pydantic puts the destination's type in the path.
                del steps[2:3]
            message = plain.get(problem["type"]) or problem["msg"].removeprefix("Value error, ")
            if problem["type"].startswith("union_tag"):
                message = 'needs a type of "webhook", "kafka" or "redis"'
            complaints.append(f"{'.'.join(steps)}: {message}" if steps else message)
        raise ValueError("; ".join(complaints)) from None


def _jobs(config: Config) -> Iterator[tuple[str, tuple[Job[Any], Section]]]:
    jobs = discover()
    if unknown := sorted(set(config.jobs) - set(jobs)):
        raise ValueError(f"jobs.{unknown[0]}: there is no such job; the jobs are {', '.join(jobs)}")
    for name, job in jobs.items():
        needs_section = any(field.is_required() for field in job.settings.model_fields.values())
        if needs_section and name not in config.jobs:
            continue
        settings = _validate(job.settings, config.jobs.get(name, {}), config.source, "jobs", name)
        try:
            wanted = job.wanted is None or job.wanted(settings, config)
        except ValueError as error:
            raise ValueError(f"jobs.{name}: {error}") from None
        if wanted:
            yield name, (job, settings)
