"""Prometheus metrics. With PROMETHEUS_MULTIPROC_DIR set before this is imported, they add up across workers."""

import functools
import os
from collections.abc import Callable

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)


class Metrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        latency = Histogram(
            "tallystick_http_request_duration_seconds",
            "The time from a request's headers to its answer.",
            ("method", "route", "status"),
            buckets=_BUCKETS,
            registry=self._registry,
        )
        # labels() takes a lock and builds strings each time.
        self.latency = functools.cache(latency.labels)
        self.refusals = Counter(
            "tallystick_http_refusals", "Requests that ended in an error.", ("code",), registry=self._registry
        )
        self._pool_waits = Histogram(
            "tallystick_http_pool_wait_seconds",
            "The time spent waiting for a database connection.",
            ("pool",),
            buckets=_BUCKETS,
            registry=self._registry,
        )

    def pool_wait(self, pool: str) -> Callable[[float], None]:
        return self._pool_waits.labels(pool).observe

    def render(self) -> bytes:
        if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
            return generate_latest(self._registry)
        registry = CollectorRegistry()
        MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        return generate_latest(registry)
