"""Prometheus metrics. They add up across workers if PROMETHEUS_MULTIPROC_DIR is set before the import."""

import functools
import os
from collections.abc import Callable
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector

from tallystick.client import Ledger

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)

# Read from the database at each scrape, so every worker and machine gives the same figure. The columns after
# `value` are labels.
_GAUGES = {
    "log_position": (
        "The last position of the sealed log.",
        "SELECT position AS value FROM ledger.log_status",
    ),
    "unsealed_seconds": (
        "The age of the oldest posting that is not sealed yet.",
        "SELECT unsealed_seconds AS value FROM ledger.log_status",
    ),
    "relay_lag_events": (
        "Sealed events that a consumer has not had.",
        "SELECT lag_events AS value, name AS consumer FROM ledger.consumers",
    ),
    "relay_lag_seconds": (
        "The age of the oldest event that a consumer has not had.",
        "SELECT lag_seconds AS value, name AS consumer FROM ledger.consumers",
    ),
    "last_audit_timestamp_seconds": (
        "When the last audit ended.",
        "SELECT extract(epoch FROM finished_at) AS value FROM ledger.last_audit",
    ),
    "last_audit_findings": ("What the last audit found.", "SELECT findings AS value FROM ledger.last_audit"),
    "workers": ("Workers that are running.", "SELECT count(*) AS value FROM ledger.workers"),
}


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


@dataclass
class _Collected:
    families: list[GaugeMetricFamily]

    def collect(self) -> list[GaugeMetricFamily]:
        return self.families


def ledger_gauges(ledger: Ledger) -> bytes:
    families = []
    with ledger.transaction(read_only=True) as reading:
        for name, (meaning, query) in _GAUGES.items():
            family = GaugeMetricFamily(f"tallystick_{name}", meaning)
            for labels in reading.query(query):
                if (value := labels.pop("value")) is not None:
                    family.add_sample(family.name, labels, float(value))
            families.append(family)
    return generate_latest(_Collected(families))
