import re

import pytest

from tallystick.errors import InvalidArgument
from tallystick.proof import create_key_pair
from tallystick.worker.config import load_config
from tests.support import ROOT

HOOK = '[destinations.app]\ntype = "webhook"\nurl = "http://127.0.0.1/hunter2"\n'
SMTP = '[smtp]\nhost = "127.0.0.1"\nsender = "a@example.com"\n'
KAFKA = '[destinations.bus]\ntype = "kafka"\nbootstrap_servers = "127.0.0.1"\n'
RAIL = '[[rail]]\nurl = "http://127.0.0.1/"\n'


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[worker", "is not valid TOML"),
        ("[alert]", "alert: is not a known setting"),
        ("[worker]\nseal_seconds = nan", "worker.seal_seconds"),
        (HOOK, "destinations.app.secret: is required"),
        (HOOK + 'secret = "hunter2"', 'destinations.app.secret: must be "whsec_"'),
        (HOOK + 'secret = { env = "NO_SUCH_VARIABLE" }', "NO_SUCH_VARIABLE is not set"),
        (HOOK + 'secret = { file = "absent" }', "cannot read absent"),
        (HOOK + 'secert = "hunter2"', "destinations.app.secert: is not a known setting"),
        (HOOK.replace("http:", "gopher:"), "destinations.app.url: must be an http"),
        (HOOK + 'headers.X = "hunter2\\r\\nY: 1"', "one line of ASCII"),
        (HOOK.replace("webhook", "sqs"), "destinations.app: needs a type"),
        ('[destinations.r]\ntype = "redis"\nurl = "hunter2"', "must be a redis://"),
        (KAFKA + 'options.acks = "1"', "acks is set by the relay"),
        (KAFKA + 'options."sasl.pasword" = "hunter2"', "No such configuration property"),
        (RAIL + RAIL + 'name = "bank"', "needs a name of its own"),
        ('[alerts.email]\nto = ["a@example.com"]', "needs an [smtp] section"),
        (SMTP + '[alerts.email]\nto = ["a@example.com\\nBcc: b@example.com"]', "one e-mail address"),
        (SMTP + 'security = "none"\nusername = "u"\npassword = "hunter2"', "never sent unencrypted"),
        ("[jobs.adit]", "no such job"),
        ('[jobs.audit]\nat = "03:00"', "jobs.audit.at: is not a known setting"),
        ('[proof]\narchive = "archive"', "needs signing_key"),
        ('[proof]\narchive = "archive"\nsigning_key = "worker0.toml"', "proof: "),
    ],
)
def test_a_wrong_setting_is_named_and_no_secret_is_shown(config_file, text, complaint):
    with pytest.raises(InvalidArgument, match=re.escape(complaint)) as refusal:
        load_config(config_file(text))
    assert "hunter2" not in str(refusal.value)


def test_a_file_saved_on_windows_is_read(config_file):
    assert load_config(config_file('\ufeff[alerts]\r\nlabel = "Bücher"\r\n')).alerts.label == "Bücher"


def test_the_key_and_archive_of_the_environment_switch_on_their_jobs(config_file, tmp_path, monkeypatch):
    assert not {"archive", "checkpoint"} & set(load_config(None).enabled_jobs)
    create_key_pair(tmp_path / "key")
    monkeypatch.setenv("TALLYSTICK_SIGNING_KEY", str(tmp_path / "key"))
    monkeypatch.setenv("TALLYSTICK_ARCHIVE", str(tmp_path / "archive"))
    assert {"archive", "audit", "checkpoint"} <= set(load_config(None).enabled_jobs)


def test_the_environment_may_name_several_public_keys(config_file, tmp_path, monkeypatch):
    keys = [create_key_pair(tmp_path / name).public_key() for name in ("old", "new")]
    monkeypatch.setenv("TALLYSTICK_PUBLIC_KEY", f"{tmp_path}/old.pub:{tmp_path}/new.pub")
    assert load_config(config_file('[proof]\narchive = "archive"')).proof.trusted_keys == keys


def test_a_mistyped_bucket_is_no_folder(config_file, monkeypatch):
    with pytest.raises(InvalidArgument, match="s3://BUCKET"):
        load_config(config_file('[proof]\narchive = "s3:/books/main"'))
    monkeypatch.setenv("TALLYSTICK_ARCHIVE", "s3:/books/main")
    with pytest.raises(InvalidArgument, match="s3://BUCKET"):
        load_config(None)


def test_the_examples_in_the_manual_make_one_valid_file(config_file, tmp_path, monkeypatch, secret):
    pages = "".join(
        (ROOT / "docs" / f"{name}.md").read_text() for name in ("worker", "relay", "rail", "alerts")
    )
    text = "\n".join(re.findall(r"```toml\n(.*?)```", pages, re.DOTALL))
    for name in re.findall(r'env = "(\w+)"', text):
        monkeypatch.setenv(
            name,
            {"REDIS_URL": "redis://127.0.0.1"}.get(name, "http://127.0.0.1/" if "URL" in name else secret),
        )
    create_key_pair(tmp_path / "signing.key")
    config = load_config(config_file(text))
    assert {destination.type for destination in config.destinations.values()} == {"webhook", "kafka", "redis"}
    assert config.rails
    assert config.alerts.email
    assert secret not in repr(config)
