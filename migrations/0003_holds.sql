-- Money over time: holds, escrows and external payments.
--
-- Each row is the present state of a subject whose history is in the journal: its id is that of its first record, and
-- its latest record repeats its state. All three set funds aside through reservations, under that id.
-- On Citus these tables stay on the coordinator, with the journal.

-- A hold that voids on expiry is over from that instant, though its row says open until the sweep comes by.
CREATE TABLE ledger_private.holds (
    id         bigint PRIMARY KEY,
    expires_at timestamptz,
    status     text NOT NULL CHECK (status IN ('open', 'captured', 'voided', 'expired')),
    on_expiry  text NOT NULL,
    debit      text COLLATE "C" NOT NULL,
    credit     text COLLATE "C" NOT NULL,
    currency   text COLLATE "C" NOT NULL,
    amount     numeric NOT NULL,
    captured   numeric NOT NULL,
    CHECK (captured BETWEEN 0 AND amount)
);
CREATE INDEX holds_due ON ledger_private.holds (expires_at) WHERE status = 'open';
CREATE INDEX holds_by_debit ON ledger_private.holds (debit, id);
CREATE INDEX holds_by_credit ON ledger_private.holds (credit, id);

CREATE TABLE ledger_private.escrows (
    id          bigint PRIMARY KEY,
    release_at  timestamptz,  -- NULL once a dispute has stopped the clock
    status      text NOT NULL CHECK (status IN ('open', 'disputed', 'released', 'refunded', 'split')),
    payer       text COLLATE "C" NOT NULL,
    seller      text COLLATE "C" NOT NULL,
    pool        text COLLATE "C" NOT NULL,
    fee_account text COLLATE "C",
    currency    text COLLATE "C" NOT NULL,
    amount      numeric NOT NULL,
    fee         numeric NOT NULL,
    released    numeric NOT NULL,  -- to the seller
    refunded    numeric NOT NULL,
    fee_taken   numeric NOT NULL,
    CHECK (released + refunded + fee_taken = CASE WHEN status IN ('open', 'disputed') THEN 0 ELSE amount END)
);
CREATE INDEX escrows_due ON ledger_private.escrows (release_at) WHERE status = 'open';
CREATE INDEX escrows_unsettled ON ledger_private.escrows (seller) WHERE status IN ('open', 'disputed');
CREATE INDEX escrows_by_seller ON ledger_private.escrows (seller, id);
CREATE INDEX escrows_by_payer ON ledger_private.escrows (payer, id);

CREATE TABLE ledger_private.payments (
    id              bigint PRIMARY KEY,
    expected_by     timestamptz NOT NULL,
    next_attempt_at timestamptz,  -- this and attempts pace the rail's worker, and are not history
    attempts        integer NOT NULL,
    reserved        boolean NOT NULL,
    sent            boolean NOT NULL,  -- the rail may know of it
    direction       text NOT NULL CHECK (direction IN ('payout', 'deposit')),
    status          text NOT NULL CHECK (
        status IN ('instructed', 'held', 'unknown', 'completed', 'failed', 'returned', 'charged_back')),
    account         text COLLATE "C" NOT NULL,
    clearing        text COLLATE "C" NOT NULL,
    currency        text COLLATE "C" NOT NULL,
    amount          numeric NOT NULL,
    reversed        numeric NOT NULL,  -- returned or charged back
    shortfall       numeric NOT NULL,  -- the part of reversed that the account could not give or take
    rail            text,
    external_id     text,
    conflict        text,  -- an outcome that contradicted the final one, until someone acknowledges it
    CHECK (reversed BETWEEN 0 AND amount AND shortfall BETWEEN 0 AND reversed)
);
CREATE INDEX payments_to_claim ON ledger_private.payments (next_attempt_at) WHERE next_attempt_at IS NOT NULL;
CREATE INDEX payments_unsettled ON ledger_private.payments (id)
    WHERE status IN ('instructed', 'held', 'unknown') OR conflict IS NOT NULL;
CREATE INDEX payments_by_account ON ledger_private.payments (account, id);
CREATE INDEX payments_by_external_id ON ledger_private.payments (external_id) WHERE external_id IS NOT NULL;

-- Holds and escrows that were due and were refused. A row leaves when its subject next changes.
CREATE TABLE ledger_private.sweep_failures (
    id        bigint PRIMARY KEY,
    record_id bigint NOT NULL,  -- the record that reported the latest failure
    retry_at  timestamptz NOT NULL,
    attempts  integer NOT NULL,
    error     text NOT NULL,
    message   text NOT NULL,
    account   text COLLATE "C"  -- the account that refused
);

CREATE TYPE ledger.hold_result AS (
    id bigint, status text, amount numeric, captured numeric, replayed boolean, remaining numeric,
    debit text, credit text, currency text, expires_at timestamptz, on_expiry text
);

CREATE TYPE ledger.escrow_result AS (
    id bigint, status text, amount numeric, fee numeric, replayed boolean, released numeric, refunded numeric,
    fee_taken numeric, payer text, seller text, pool text, fee_account text, currency text, release_at timestamptz,
    transaction_id bigint
);

CREATE TYPE ledger.seller_funds AS (
    account text, currency text, liquid numeric, escrowed numeric, disputed numeric, next_release_at timestamptz
);

CREATE TYPE ledger.payment_result AS (
    id bigint, direction text, status text, amount numeric, replayed boolean, ignored boolean, reversed numeric,
    shortfall numeric, account text, clearing text, currency text, rail text, external_id text, conflict text,
    expected_by timestamptz, transaction_id bigint
);

CREATE TYPE ledger.payout_claim AS (
    id bigint, key text, action text, attempt integer, amount numeric, currency text, account text, clearing text,
    rail text, external_id text, description text, reference text, metadata jsonb
);
