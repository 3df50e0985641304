-- Published exchange rates, and the rows that exchange and the conveniences return.

-- One major unit of base is worth `rate` major units of quote. id is that of the 'rate.set' record, which says the same.
-- On Citus: on the coordinator.
CREATE TABLE ledger_private.rates (
    id           bigint PRIMARY KEY,
    effective_at timestamptz NOT NULL,
    expires_at   timestamptz NOT NULL,
    base         text COLLATE "C" NOT NULL,
    quote        text COLLATE "C" NOT NULL,
    rate         numeric NOT NULL,
    spread       numeric NOT NULL,  -- the share of a conversion that the house keeps
    tolerance    numeric NOT NULL   -- how far a writer's own rate may lie from this one, as a share of it
);
CREATE INDEX rates_by_pair ON ledger_private.rates (base, quote, effective_at, id);

-- A published rate, turned to face one way. It is a fraction because most inverses have no exact decimal form.
CREATE TYPE ledger_private.market_rate AS (
    id bigint, numerator numeric, denominator numeric, spread numeric, tolerance numeric, expires_at timestamptz
);

CREATE TYPE ledger.exchange_quote AS (converted numeric, rate numeric, spread numeric, rate_id bigint, expires_at timestamptz);

CREATE TYPE ledger.fx_position_line AS (
    currency text, position numeric, exchanged numeric, other numeric, spread numeric, fees numeric,
    exchanges bigint, unchecked bigint, value numeric
);

CREATE TYPE ledger.sweep_receipt AS (id bigint, posted_at timestamptz, replayed boolean, amount numeric);

CREATE TYPE ledger.dry_run_result AS (result jsonb, entries jsonb, balances jsonb);
