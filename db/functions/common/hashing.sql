-- The byte forms that are hashed; docs/formats.md specifies them. Nothing here depends on a setting: text is converted
-- to UTF-8 by name, and numbers and times use their binary forms or plain digits.

-- Each field as a 32-bit length and its bytes, NULL as length -1. That is an array's wire form less its header.
CREATE OR REPLACE FUNCTION ledger_private.frame(VARIADIC fields bytea[]) RETURNS bytea
LANGUAGE sql STABLE AS $$
    SELECT substr(array_send(fields), 21)
$$;

CREATE OR REPLACE FUNCTION ledger_private.utf8(value text) RETURNS bytea
LANGUAGE sql STABLE AS $$
    SELECT convert_to(value, 'UTF8')
$$;

-- Who wrote a journal row, and when: the part that a retry cannot repeat.
CREATE OR REPLACE FUNCTION ledger_private.stamp_bytes(id bigint, posted_at timestamptz, actor text, api_key text)
RETURNS bytea LANGUAGE sql STABLE AS $$
    SELECT ledger_private.frame('tallystick.journal.1', int8send(id), timestamptz_send(posted_at),
                                ledger_private.utf8(actor), ledger_private.utf8(api_key))
$$;

CREATE OR REPLACE FUNCTION ledger_private.content_bytes(
    kind text, key text, description text, reference text, effective_at timestamptz, metadata jsonb,
    subject text, reverses bigint, request jsonb, detail jsonb
) RETURNS bytea LANGUAGE sql STABLE AS $$
    SELECT ledger_private.frame(
        ledger_private.utf8(kind), ledger_private.utf8(key), ledger_private.utf8(description),
        ledger_private.utf8(reference), timestamptz_send(effective_at), ledger_private.utf8(metadata::text),
        ledger_private.utf8(subject), int8send(reverses), ledger_private.utf8(request::text),
        ledger_private.utf8(detail::text))
$$;

CREATE OR REPLACE FUNCTION ledger_private.leg_bytes(account text, currency text, amount numeric) RETURNS bytea
LANGUAGE sql STABLE AS $$
    SELECT ledger_private.frame(ledger_private.utf8(account), ledger_private.utf8(currency), amount::text::bytea)
$$;

-- body is content_bytes, then leg_bytes of each entry in order.
CREATE OR REPLACE FUNCTION ledger_private.journal_hash(stamp bytea, body bytea) RETURNS bytea
LANGUAGE sql IMMUTABLE AS $$
    SELECT sha256(stamp || body)
$$;

-- The transaction's hash and the ordinal fix the account and the amount. Every field but the last has a fixed width.
CREATE OR REPLACE FUNCTION ledger_private.entry_hash(
    previous bytea, transaction_hash bytea, ordinal integer, posted_at timestamptz, version bigint, balance_after numeric
) RETURNS bytea LANGUAGE sql IMMUTABLE AS $$
    SELECT sha256('tallystick.entry.1'::bytea || transaction_hash || int4send(ordinal) || timestamptz_send(posted_at)
                  || previous || int8send(version) || balance_after::text::bytea)
$$;

-- A time for a request or detail field. to_jsonb() would follow the session's TimeZone.
CREATE OR REPLACE FUNCTION ledger_private.utc(moment timestamptz) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT to_char(moment AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"')
$$;
