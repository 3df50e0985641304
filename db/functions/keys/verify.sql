-- A key is a right to move money, so one that was added, widened or revived by hand is a finding.
CREATE OR REPLACE FUNCTION ledger_private.verify_api_keys(after_id bigint) RETURNS SETOF ledger.finding
LANGUAGE sql STABLE AS $$
    SELECT 'api_key', NULL::text, NULL::bigint,
           format('API key %s is not as the journal records it', ledger_private.quoted(k.name))
    FROM ledger_private.api_keys k
    WHERE NOT EXISTS (SELECT FROM ledger_private.journal j
                      WHERE j.subject = 'api_key:' || k.name AND j.kind = 'api_key.created'
                        AND j.detail = ledger_private.api_key_terms(k))
       OR k.revoked_at IS DISTINCT FROM (SELECT min(j.posted_at) FROM ledger_private.journal j
                                         WHERE j.subject = 'api_key:' || k.name AND j.kind = 'api_key.revoked')
$$;
