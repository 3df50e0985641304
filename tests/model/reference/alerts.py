"""Alerts, and what each channel is still to be told: docs/alerts.md."""

from types import SimpleNamespace as Thing

from tests.model.reference.api_keys import set_if
from tests.model.reference.books import Books, need, pick_fields

MOST_DUE = 100


def shown_alert(alert):
    return pick_fields(alert, "key summary detail") | {"resolved_at": set_if(alert.resolved)}


class Alerts(Books):
    def __init__(self):
        super().__init__()
        self.alerts = []

    def _open_alert(self, key):
        return next((alert for alert in self.alerts if alert.key == key and not alert.resolved), None)

    def open_alert(self, key, summary, detail):
        alert = self._open_alert(key)
        if alert:
            alert.summary, alert.detail = summary, detail
        else:
            self.alerts.append(
                Thing(id=None, key=key, summary=summary, detail=detail, resolved=False, told={})
            )
        return not alert

    def raise_alert(self, key, summary, detail):
        need(summary.strip())
        return {"raise_alert": self.open_alert(key, summary, detail)}

    def resolve_alert(self, key):
        alert = self._open_alert(key)
        if alert:
            alert.resolved = True
        return {"resolve_alert": bool(alert)}

    def due_alerts(self, channel, repeat_after):
        """`repeat_after` is zero or hours. No walk lasts the five minutes that make a new summary due."""
        due = [
            a for a in self.alerts if a.told.get(channel) != a.resolved or not (a.resolved or repeat_after)
        ]
        return [{"id": alert.id} | shown_alert(alert) for alert in due[:MOST_DUE]]

    def mark_alert_sent(self, alert_id, channel, summary, resolved):
        next(alert for alert in self.alerts if alert.id == alert_id).told[channel] = resolved
        return {}
