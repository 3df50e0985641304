-- Installed first in this folder. An account's versions are cut into aligned spans of three sizes, each a multiple of
-- the one before, so any run of versions from the first is a few spans and a short remainder.

CREATE OR REPLACE FUNCTION ledger_private.snapshot_spans() RETURNS integer[]
LANGUAGE sql IMMUTABLE AS $$
    SELECT '{512, 8192, 131072}'::integer[]
$$;

-- The fewest spans that make up the versions to `covered`.
CREATE OR REPLACE FUNCTION ledger_private.spans_covering(covered bigint) RETURNS TABLE (span integer, last_version bigint)
LANGUAGE sql IMMUTABLE AS $$
    SELECT size.span, last_version
    FROM unnest(ledger_private.snapshot_spans(), (ledger_private.snapshot_spans())[2:]) AS size (span, larger)
    CROSS JOIN generate_series(coalesce(covered - covered % size.larger, 0) + size.span, covered, size.span) AS last_version
$$;

-- Every span that ends after one version and at or before another.
CREATE OR REPLACE FUNCTION ledger_private.spans_ending(after_version bigint, through_version bigint)
RETURNS TABLE (span integer, last_version bigint) LANGUAGE sql IMMUTABLE AS $$
    SELECT span, last_version
    FROM unnest(ledger_private.snapshot_spans()) AS span
    CROSS JOIN generate_series(after_version - after_version % span + span, through_version, span) AS last_version
$$;
