import gzip
import io

import boto3
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from moto.server import ThreadedMotoServer

from tallystick import Ledger
from tallystick.proof import (
    ProofError,
    archive_checkpoint,
    archive_log,
    compare_with_archive,
    make_checkpoint,
    open_archive,
)
from tests.support import run_together
from tests.support.books import REMOVE_CAROL, change_amount, edited, remove_rows, rewrite


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr("tallystick.proof.archive.SEGMENT_LINES", 8)
    return open_archive(tmp_path / "archive")


@pytest.fixture
def s3(monkeypatch, tmp_path):
    """A client of a moto server on loopback. The environment leads every other client there too."""
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    for name in ("AWS_PROFILE", "AWS_SESSION_TOKEN"):
        monkeypatch.delenv(name, raising=False)
    for name, value in {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": tmp_path / "none",
        "AWS_SHARED_CREDENTIALS_FILE": tmp_path / "none",
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, str(value))
    client = boto3.Session().client("s3", endpoint_url=endpoint)
    yield client
    client.close()
    server.stop()


def rows_named(findings):
    return {f.transaction_id: f for f in findings if f.check_name == "archive_row"}


def test_a_worker_archives_only_what_is_new_and_racing_runs_leave_no_gap(ledger, login_url, ids, key, folder):
    keys = [key.public_key()]
    with Ledger(login_url("ledger_worker")) as worker:
        assert [f.detail for f in compare_with_archive(worker, folder, keys)] == ["the archive is empty"]
        archive_checkpoint(worker, folder, key)
        runs = run_together(3, lambda _: archive_log(worker, folder, key))
        assert sum(run.segments for run in runs) == len(folder.names("segments")) > 2
        assert archive_log(worker, folder, key).segments == 0
        ledger.transfer("new", "bank", "wallets:bob", 1)
        assert compare_with_archive(worker, folder, keys) == []
        run = archive_log(worker, folder, key)
        assert (run.segments, run.checkpoint.position) == (1, runs[0].checkpoint.position + 1)
        ledger.transfer("newer", "bank", "wallets:bob", 1)
        make_checkpoint(worker, key)
        assert compare_with_archive(worker, folder, keys) == []


def test_the_comparison_names_each_changed_and_removed_row(ledger, db, ids, key, folder):
    archive_log(ledger, folder, key)
    rewrite(db, change_amount(ids["t4"], 4000) + REMOVE_CAROL + remove_rows("key = 'undo'"))
    ledger.transfer("afterwards", "bank", "wallets:bob", 1)
    db.execute("SELECT ledger.seal()")

    named = rows_named(compare_with_archive(ledger, folder, [key.public_key()]))
    assert "'104'" in named[ids["t4"]].detail
    assert "'4000'" in named.pop(ids["t4"]).detail
    assert named.pop(ids["carol"])
    assert named.pop(ids["undo"])
    assert [finding.account for finding in named.values()] == ["wallets:carol"]

    stored = folder.names("segments") + folder.names("checkpoints")
    for job in (archive_log, archive_checkpoint):
        with pytest.raises(ProofError, match="checkpoint"):
            job(ledger, folder, key)
    assert folder.names("segments") + folder.names("checkpoints") == stored


def test_a_log_rewritten_after_a_checkpoint_is_not_archived(ledger, db, ids, key, folder):
    archive_checkpoint(ledger, folder, key)
    rewrite(db, change_amount(ids["t4"], 4000))
    with pytest.raises(ProofError, match=f"row {ids['t4']}"):
        archive_log(ledger, folder, key)
    assert folder.names("segments") == []


def test_damage_to_the_archive_is_blamed_on_the_archive(ledger, ids, key, folder, tmp_path):
    archive_log(ledger, folder, key)
    name = folder.names("segments")[1]
    path = tmp_path / "archive" / name
    genuine = path.read_bytes()
    path.unlink()

    def findings(signer=key):
        return [(f.check_name, f.detail) for f in compare_with_archive(ledger, folder, [signer.public_key()])]

    [(check, detail)] = findings()
    assert (check, "gone" in detail) == ("archive", True)
    forged = edited(gzip.decompress(genuine), lambda lines: lines[2].__setitem__(7, "forged"))
    for content in (genuine[:-20], gzip.compress(forged), b""):
        path.write_bytes(content)
        [(check, detail)] = findings()
        assert (check, name in detail) == ("archive", True)
    path.write_bytes(genuine)
    assert findings() == []
    assert {check for check, _ in findings(Ed25519PrivateKey.generate())} == {"archive"}


def test_a_new_key_continues_the_archive_only_if_the_old_one_is_named(ledger, ids, key, folder):
    archive_log(ledger, folder, key)
    ledger.transfer("new", "bank", "wallets:bob", 1)
    new_key = Ed25519PrivateKey.generate()
    with pytest.raises(ProofError, match="another key"):
        archive_log(ledger, folder, new_key)
    assert archive_log(ledger, folder, new_key, earlier_keys=[key.public_key()]).segments == 1
    assert compare_with_archive(ledger, folder, [key.public_key(), new_key.public_key()]) == []


def test_on_s3_the_locked_version_counts_whatever_is_put_over_it(ledger, db, ids, key, s3):
    def bucket(location):
        return open_archive(location, retain_days=30, endpoint_url=s3.meta.endpoint_url)

    s3.create_bucket(Bucket="unlocked")
    with pytest.raises(ProofError, match="Object Lock"):
        archive_log(ledger, bucket("s3://unlocked"), key)
    with pytest.raises(ProofError, match="NoSuchBucket"):
        archive_log(ledger, bucket("s3://absent"), key)

    s3.create_bucket(Bucket="books", ObjectLockEnabledForBucket=True)
    archive_log(ledger, bucket("s3://books/eu/"), key)
    checkpoint, segment = s3.list_object_versions(Bucket="books")["Versions"]
    for stored in (checkpoint, segment):
        assert s3.head_object(Bucket="books", Key=stored["Key"])["ObjectLockMode"] == "COMPLIANCE"
        with pytest.raises(s3.exceptions.ClientError, match="AccessDenied"):
            s3.delete_object(Bucket="books", Key=stored["Key"], VersionId=stored["VersionId"])
    s3.put_object(Bucket="books", Key=segment["Key"], Body=b"overwritten")
    s3.delete_object(Bucket="books", Key=checkpoint["Key"])

    archive = bucket("s3://books/eu")
    assert not archive.add(checkpoint["Key"].removeprefix("eu/"), io.BytesIO(b"other"))
    assert compare_with_archive(ledger, archive, [key.public_key()]) == []
    rewrite(db, change_amount(ids["t4"], 4000))
    assert list(rows_named(compare_with_archive(ledger, archive, [key.public_key()]))) == [ids["t4"]]


@pytest.mark.parametrize("location", ["s3:/books/main", "s3:books", "s3//books", "S3://books", " s3:/b", ""])
def test_a_mistyped_bucket_is_no_folder(location):
    with pytest.raises(ProofError, match="s3://bucket/prefix"):
        open_archive(location)


def test_a_tilde_that_no_shell_expanded_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    open_archive("~/archive").add("segments/first", io.BytesIO())
    assert (tmp_path / "archive/segments/first").exists()
