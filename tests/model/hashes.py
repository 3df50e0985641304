"""The hashes of docs/formats.md, sharing no code with the ledger or its offline verifier."""

from datetime import UTC, datetime, timedelta
from hashlib import sha256

NO_HASH = bytes(32)


def int8(number):
    return None if number is None else number.to_bytes(8, signed=True)


def time(moment):
    if isinstance(moment, str):
        moment = datetime.fromisoformat(moment)
    return moment and int8((moment - datetime(2000, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1))


def frame(*fields):
    fields = [field.encode() if isinstance(field, str) else field for field in fields]
    return b"".join(b"\xff" * 4 if field is None else len(field).to_bytes(4) + field for field in fields)


def journal_hash(row, legs):
    """`row` is a journal row's fields in the order of the format; a leg is (account, currency, amount)."""
    number, posted_at, *texts, effective_at, metadata, subject, reverses, request, detail = row
    head = frame("tallystick.journal.1", int8(number), time(posted_at), *texts, time(effective_at), metadata)
    body = b"".join(frame(account, currency, str(amount)) for account, currency, amount in legs)
    return sha256(head + frame(subject, int8(reverses), request, detail) + body).digest()


def entry_hash(transaction_hash, ordinal, posted_at, previous, version, balance_after):
    fields = transaction_hash + ordinal.to_bytes(4) + time(posted_at) + previous + int8(version)
    return sha256(b"tallystick.entry.1" + fields + str(balance_after).encode()).digest()


def merkle_root(hashes):
    if len(hashes) == 1:
        return sha256(b"\0" + hashes[0]).digest()
    half = 1 << (len(hashes) - 1).bit_length() - 1
    return sha256(b"\1" + merkle_root(hashes[:half]) + merkle_root(hashes[half:])).digest()


def block_hash(previous, number, first, last, sealed_at, hashes):
    fields = int8(number), int8(first), int8(last), time(sealed_at), merkle_root(hashes)
    return sha256(frame("tallystick.block.1", previous, *fields)).digest()
