import logging
from datetime import UTC, datetime, timedelta

import pytest

from tallystick.worker.config import load_config
from tallystick.worker.mail import Attachment
from tallystick.worker.settings import Failure
from tests.support import wait_until
from tests.support.receivers import Mailbox, loopback_certificate

pytestmark = pytest.mark.filterwarnings("ignore:Session.login_data is deprecated")

LOGIN = ("ledger", "correct-horse")


@pytest.fixture
def mailbox(tmp_path, stack, monkeypatch):
    monkeypatch.setenv("SMTP_PASSWORD", LOGIN[1])
    tls, authority = loopback_certificate(tmp_path)
    mailbox = stack.enter_context(Mailbox(tls, LOGIN))
    mailbox.config = (
        f'[smtp]\nhost = "127.0.0.1"\nport = {mailbox.port}\nsender = "ledger@example.com"\n'
        f'username = "ledger"\npassword = {{ env = "SMTP_PASSWORD" }}\nca_file = "{authority}"\n'
    )
    return mailbox


def to_slack(slack, more=""):
    return f'[alerts]\ncheck_seconds = 0.05\n{more}\n[alerts.slack]\nurl = "{slack.url}"\n'


def titles(slack):
    return [message["text"].split("\n")[0] for message in slack.accepted]


def test_two_workers_tell_each_channel_once_and_users_text_stays_text(
    ledger, start_worker, receiver, mailbox
):
    slack = receiver(lambda request: (500, b""))
    config = to_slack(slack) + '[alerts.email]\nto = ["ops@example.com"]\n' + mailbox.config
    start_worker(config)
    start_worker(config)
    hostile = "<!channel> & @here =?utf-8?q?=0D=0ABcc:_a@example.com?=\r\nBcc: b@example.com"
    ledger.value("raise_alert", key="first", summary=hostile, detail="<https://example.com|click>\n.\né")
    wait_until(lambda: mailbox.messages and slack.requests)
    slack.answer = lambda request: (200, b"ok")
    wait_until(lambda: slack.accepted)
    ledger.value("resolve_alert", key="first")
    ledger.value("raise_alert", key="second", summary="Another")
    wait_until(lambda: "[Tallystick] Another" in titles(slack) and len(mailbox.messages) >= 3)

    assert [title.split()[1] for title in titles(slack)] == ["&lt;!channel&gt;", "Resolved:", "Another"]
    assert not any(mark in slack.accepted[0]["text"] for mark in ("<", ">", "@here"))
    assert mailbox.recipients == [["ops@example.com"]] * 3
    assert mailbox.messages[0]["Bcc"] is None
    assert mailbox.messages[0]["Subject"].endswith("\\u000d\\u000aBcc: b@example.com")
    assert mailbox.messages[0].get_content().splitlines()[:3] == ["<https://example.com|click>", ".", "é"]


def test_mail_carries_attachments_and_is_not_sent_without_a_trusted_server_and_login(
    config_file, mailbox, stack
):
    def send(config):
        report = Attachment("é\r\n.csv", b"a,b\n", "text/csv")
        load_config(config_file(config)).smtp.send(
            ["ops@example.com"], "Report", "text", attachments=[report]
        )

    send(mailbox.config)
    [attachment] = mailbox.messages.pop().iter_attachments()
    assert (attachment.get_filename(), attachment.get_content()) == ("é\\u000d\\u000a.csv", "a,b\n")
    plain = stack.enter_context(Mailbox())
    for config, complaint in [
        (mailbox.config.partition("ca_file")[0], "CERTIFICATE_VERIFY_FAILED"),
        (mailbox.config.replace('"ledger"', '"other"'), "535"),
        (mailbox.config.replace(f"port = {mailbox.port}", f"port = {plain.port}"), "STARTTLS"),
    ]:
        with pytest.raises(Failure, match=complaint):
            send(config)
    assert mailbox.messages == plain.messages == []


def test_relay_lag_raises_an_alert_that_ends_when_it_catches_up(books, start_worker, receiver, webhook):
    slack, hook = receiver(), receiver(lambda request: (503, b""))
    start_worker(to_slack(slack, "relay_lag_seconds = 0.2") + webhook("app", hook.url))
    wait_until(lambda: books.query("SELECT FROM ledger.alerts WHERE detail LIKE '%answered 503%'"))
    wait_until(lambda: slack.accepted)
    hook.answer = slack.answer
    wait_until(lambda: len(slack.accepted) >= 2)
    summary = "The relay to app is over 0.2 seconds behind"
    assert titles(slack) == [f"[Tallystick] {summary}", f"[Tallystick] Resolved: {summary}"]


def test_a_sealer_that_never_commits_raises_an_alert(books, connect, start_worker, receiver):
    slack, forgetful = receiver(), connect(autocommit=False)
    forgetful.execute("SELECT ledger.seal()")
    start_worker(to_slack(slack, "relay_lag_seconds = 0.2"))
    assert wait_until(lambda: titles(slack)) == ["[Tallystick] Events are not being sealed"]
    forgetful.rollback()
    wait_until(lambda: "[Tallystick] Resolved: Events are not being sealed" in titles(slack))


def test_a_stuck_payment_raises_an_alert_that_ends_with_its_outcome(books, start_worker, receiver):
    slack = receiver()
    soon = datetime.now(UTC) + timedelta(seconds=1)
    payout = {"account": "wallets:alice", "clearing": "bank", "amount": 70, "expected_by": soon}
    payment = books.call("start_payout", key="slow", **payout)["id"]
    start_worker(to_slack(slack))
    wait_until(lambda: slack.accepted)
    assert f"payout {payment}: 70 minor units of USD" in slack.accepted[0]["text"]
    books.call("record_outcome", key="done", payment_id=payment, outcome="completed")
    wait_until(lambda: len(slack.accepted) >= 2)
    assert titles(slack) == ["[Tallystick] 1 payment overdue", "[Tallystick] Resolved: 1 payment overdue"]


def test_a_secret_that_a_server_quotes_back_reaches_neither_log_nor_database(
    books, start_worker, receiver, monkeypatch, caplog
):
    caplog.set_level(logging.INFO, "tallystick")
    monkeypatch.setenv("RAIL_TOKEN", "Bearer tok-123456")
    rail = receiver(lambda request: (200, {"status": "failed", "reason": "bad token tok-123456"}))
    books.call("start_payout", key="p", account="wallets:alice", clearing="bank", amount=1)
    start_worker(f'[rail]\nurl = "{rail.url}"\nheaders.Authorization = {{ env = "RAIL_TOKEN" }}\n')
    failed = "SELECT reason FROM ledger.state_changes WHERE change = 'payment.failed'"
    assert wait_until(lambda: books.query(failed)) == [{"reason": "bad token [secret]"}]
    assert rail.requests[0].headers["authorization"] == "Bearer tok-123456"
    assert "tok-123456" not in caplog.text
