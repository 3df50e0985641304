-- What the functions for API keys and for a posting's answer return.

CREATE TYPE ledger.api_key AS (
    name text, role text, debit_branches text[], read_branches text[],
    created_at timestamptz, expires_at timestamptz, revoked_at timestamptz
);

CREATE TYPE ledger.new_api_key AS (
    name text, role text, debit_branches text[], read_branches text[],
    created_at timestamptz, expires_at timestamptz, secret text
);

CREATE TYPE ledger.receipt_entry AS (
    account text, side text, amount numeric, currency text, balance_after numeric, version bigint
);
