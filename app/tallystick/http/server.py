"""Serves a WSGI application with gunicorn."""

import os
import sys
from collections.abc import Callable
from typing import Any

from flask import Flask
from gunicorn import glogging
from gunicorn.app.base import BaseApplication

from tallystick.http.settings import Settings

GRACE_SECONDS = 25


def _logging(level: str) -> dict[str, Any]:
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"json": {"()": "tallystick.http.observing.JsonFormatter"}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
        "root": {"level": "WARNING", "handlers": ["stderr"]},
        "loggers": {
            "gunicorn.error": {"level": level, "handlers": [], "propagate": True},
            "gunicorn.access": {"level": "ERROR", "handlers": [], "propagate": False},
        },
    }


def default_workers() -> int:
    """One a core, up to four: each keeps two pools, and PostgreSQL's default is 100 connections."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 4)


def run(
    make_app: Callable[[], Flask],
    *,
    host: str = "127.0.0.1",
    port: int,
    workers: int | None = None,
    threads: int = Settings.threads,
    quiet: bool = False,
) -> None:
    """Serve until SIGTERM, which lets the requests in flight finish, or Ctrl-C. Then exit.

    `make_app` runs once, before the workers are forked, so it must leave its connections for later.
    """
    options = {
        "bind": f"[{host}]:{port}" if ":" in host else f"{host}:{port}",
        "workers": workers or default_workers(),
        "worker_class": "gthread",
        "threads": threads,
        "worker_connections": max(1000, threads * 2),
        "preload_app": True,
        "graceful_timeout": GRACE_SECONDS,
        # Longer than a load balancer keeps an idle connection, so that it is never the one surprised.
        "keepalive": 75,
        # A cursor carries its filters, and a name of 255 characters can take 3,060 when escaped.
        "limit_request_line": 8190,
        "logger_class": "tallystick.http.server.Logger",
        "logconfig_dict": _logging("WARNING" if quiet else "INFO"),
        "proc_name": "tallystick",
        "control_socket_disable": True,
        "post_worker_init": _tell_of_stopping,
    }
    master = os.getpid()
    try:
        _Gunicorn(make_app, options).run()
    except SystemExit as leaving:
        # A forked worker would unwind the caller's blocks too, and stop an embedded server still in use.
        if os.getpid() != master:
            sys.stderr.flush()
            os._exit(leaving.code if isinstance(leaving.code, int) else 0)
        raise


class _Gunicorn(BaseApplication):  # type: ignore[misc]
    def __init__(self, make_app: Callable[[], Flask], options: dict[str, Any]) -> None:
        self._make_app = make_app
        self._options = options
        super().__init__()

    def load_config(self) -> None:
        for name, value in self._options.items():
            # Older versions have no control socket to turn off.
            if name in self.cfg.settings:
                self.cfg.set(name, value)

    def load(self) -> Flask:
        return self._make_app()


class Logger(glogging.Logger):  # type: ignore[misc]
    def access(self, *request: object) -> None:
        """The application writes its own line, and gunicorn's would be put together only to be dropped."""


def _tell_of_stopping(worker: Any) -> None:
    if api := worker.wsgi.extensions.get("tallystick"):
        api.stopping = lambda: not worker.alive
