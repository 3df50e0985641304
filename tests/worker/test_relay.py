import json
import time

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from tallystick.worker.config import load_config
from tallystick.worker.destinations.base import Message
from tallystick.worker.settings import Failure
from tests.support import wait_until
from tests.support.receivers import KafkaCluster, loopback_certificate
from tests.support.redis_server import RedisServer

MESSAGE = Message("evt_1", 1, "transaction.posted", ["bank"], b"{}")


def deposit(books, key, amount=1, **more):
    return books.call("transfer", key=key, debit="bank", credit="wallets:alice", amount=amount, **more)["id"]


def keys(events):
    return [event["data"]["key"] for event in events if event["type"] == "transaction.posted"]


def test_a_webhook_verifies_with_either_secret_and_keeps_every_digit(
    books, start_worker, receiver, webhook, secret
):
    hook, previous = receiver(), "whsec_" + "QUJD" * 10
    deposit(books, "big", 10**30 + 1, description='é "<\\😀')
    start_worker(webhook("app", hook.url, f'previous_secret = "{previous}"'))
    wait_until(lambda: "big" in keys(hook.accepted))

    request = hook.requests[-1]
    event = Webhook(secret).verify(request.body, request.headers)
    assert event == Webhook(previous).verify(request.body, request.headers)
    assert event["id"] == request.headers["webhook-id"]
    assert event["accounts"] == ["bank", "wallets:alice"]
    assert event["data"]["description"] == 'é "<\\😀'
    assert [entry["amount"] for entry in event["data"]["entries"]] == [10**30 + 1] * 2
    with pytest.raises(WebhookVerificationError):
        Webhook(secret).verify(request.body.replace(b"bank", b"bonk"), request.headers)


def test_dead_destinations_delay_no_other_and_lose_nothing(
    books, start_worker, receiver, webhook, tmp_path, stack
):
    healthy, failing, silent = (
        receiver(),
        receiver(lambda request: (503, b"")),
        receiver(lambda request: None),
    )
    redis = stack.enter_context(RedisServer(tmp_path))
    redis.stop()
    start_worker(
        webhook("healthy", healthy.url)
        + webhook("failing", failing.url)
        + webhook("silent", silent.url, "timeout_seconds = 600")
        + f'[destinations.stream]\ntype = "redis"\nurl = "{redis.url}"\n'
    )
    wait_until(lambda: silent.requests and len(failing.requests) >= 2)
    deposit(books, "later")
    wait_until(lambda: keys(healthy.accepted) == ["opening", "later"])
    assert {request.json["position"] for request in failing.requests} == {1}

    failing.answer = silent.answer = healthy.answer
    silent.closing.set()
    redis.start()
    wait_until(lambda: failing.accepted == silent.accepted == healthy.accepted)
    with redis.client() as client:
        wait_until(lambda: client.xlen("tallystick:events"))
        entries = client.xrange("tallystick:events")
    assert [json.loads(fields["event"]) for _, fields in entries] == healthy.accepted


def test_filters_pass_over_events_without_holding_the_cursor(books, start_worker, receiver, webhook):
    hook, newcomer = receiver(), receiver()
    books.call("create_account", name="wallets2", currency="USD")
    books.call("transfer", key="elsewhere", debit="bank", credit="wallets2", amount=1)
    books.value("seal")
    start_worker(
        webhook("app", hook.url, 'types = ["transaction.*"]\nbranches = ["wallets"]')
        + webhook("newcomer", newcomer.url, 'start = "end"')
    )
    wait_until(lambda: len(books.query("SELECT FROM ledger.consumers WHERE lag_events = 0")) == 2)
    assert [event["data"]["key"] for event in hook.accepted] == ["opening"]
    deposit(books, "new")
    assert [event["data"]["key"] for event in wait_until(lambda: newcomer.accepted)] == ["new"]


def test_starting_at_the_end_leaves_out_history_that_is_not_sealed_yet(
    books, connect, start_worker, receiver, webhook
):
    hook = receiver()
    deposit(books, "imported")
    with connect().transaction(force_rollback=True) as slow_sealer:
        slow_sealer.connection.execute("SELECT ledger.seal()")
        start_worker(webhook("app", hook.url, 'start = "end"'))
        wait_until(lambda: books.query("SELECT 1 FROM ledger.workers WHERE 'relay:app' = ANY (duties)"))
        # Time in which the relay could wrongly settle on the sealed end.
        time.sleep(0.5)
    wait_until(lambda: books.query("SELECT 1 FROM ledger.consumers"))
    deposit(books, "new")
    assert keys(wait_until(lambda: hook.accepted)) == ["new"]


def test_a_cursor_moved_back_during_a_delivery_replays_with_the_same_ids(
    books, start_worker, receiver, webhook
):
    def rewind_once(request):
        if request.json["data"]["key"] == "last" and "last" not in keys(hook.accepted):
            books.call("seek_consumer", name="relay:app", after=0)
        return 200, b""

    hook = receiver(rewind_once)
    start_worker(webhook("app", hook.url))
    wait_until(lambda: books.query("SELECT FROM ledger.consumers WHERE position > 0"))
    deposit(books, "last")
    wait_until(lambda: keys(hook.accepted) == ["opening", "last"] * 2)
    assert hook.accepted == hook.accepted[: len(hook.accepted) // 2] * 2


def test_a_redirect_is_not_followed_and_retry_after_is_heard(config_file, receiver, webhook):
    elsewhere = receiver()
    hook = receiver(lambda request: (307, b"", ("Location", elsewhere.url), ("Retry-After", "120")))
    destination = load_config(config_file(webhook("app", hook.url))).destinations["app"]
    with pytest.raises(Failure, match="307") as refusal:
        list(destination.deliver([MESSAGE]))
    destination.close()
    assert refusal.value.retry_after_seconds == 120
    assert elsewhere.requests == []


def test_https_needs_a_trusted_certificate(config_file, receiver, webhook, tmp_path):
    tls, authority = loopback_certificate(tmp_path)
    hook = receiver(lambda request: (200, b"x" * 1_000_000), tls=tls)
    url = hook.url.replace("://", "://user:pass%40word@")
    text = webhook("wary", url) + webhook("told", url, f'ca_file = "{authority.name}"')
    wary, told = load_config(config_file(text)).destinations.values()
    with pytest.raises(Failure, match="CERTIFICATE_VERIFY_FAILED"):
        list(wary.deliver([MESSAGE]))
    assert list(told.deliver([MESSAGE, MESSAGE])) == [1, 1]
    told.close()
    assert [request.headers["authorization"] for request in hook.requests] == [
        "Basic dXNlcjpwYXNzQHdvcmQ="
    ] * 2


def kafka(config_file, servers, more):
    text = f'[destinations.bus]\ntype = "kafka"\nbootstrap_servers = "{servers}"\n{more}'
    return load_config(config_file(text)).destinations["bus"]


def test_kafka_can_keep_the_whole_log_in_one_partition(config_file):
    messages = [Message(f"evt_{n}", n, "t", [f"a{n}", "b"], b"%d" % n) for n in range(1, 21)]
    with KafkaCluster() as cluster, cluster.reader("tallystick.events") as read:
        destination = kafka(config_file, cluster.servers, 'key = "ledger"')
        assert list(destination.deliver(messages)) == [20]
        destination.close()
        wait_until(lambda: len(read()) >= 20)
        assert [record.value() for record in read()] == [message.body for message in messages]


def test_kafka_that_does_not_answer_acknowledges_nothing(config_file, receiver):
    not_a_broker = receiver().url.removeprefix("http://")
    destination = kafka(config_file, not_a_broker, "timeout_seconds = 0.2")
    with pytest.raises(Failure, match="acknowledged nothing"):
        list(destination.deliver([MESSAGE]))
    destination.close()
