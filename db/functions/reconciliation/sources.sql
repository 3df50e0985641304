-- Everything that changes a source's items first locks the source's row, and only then any account. A long run thus
-- delays other work on that source, and never a posting.

CREATE OR REPLACE FUNCTION ledger_private.find_source(name text) RETURNS ledger_private.sources
LANGUAGE plpgsql STABLE AS $$
DECLARE
    source ledger_private.sources;
BEGIN
    SELECT s.* INTO source FROM ledger_private.sources s JOIN ledger_private.readable_accounts a ON a.id = s.account_id
    WHERE s.name = find_source.name;
    IF NOT FOUND THEN
        PERFORM ledger_private.refuse('not_found', 'there is no source ' || ledger_private.quoted(name),
                                      jsonb_build_object('source', left(name, 260)));
    END IF;
    RETURN source;
END $$;

-- It writes a row version, so a stale snapshot fails instead of deciding.
CREATE OR REPLACE FUNCTION ledger_private.lock_source(name text) RETURNS ledger_private.sources
LANGUAGE plpgsql AS $$
DECLARE
    source ledger_private.sources := ledger_private.find_source(name);
BEGIN
    UPDATE ledger_private.sources s SET active = s.active WHERE s.id = source.id RETURNING s.* INTO source;
    RETURN source;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.day_start(day date, time_zone text) RETURNS timestamptz
LANGUAGE sql STABLE AS $$
    SELECT day::timestamp AT TIME ZONE time_zone
$$;

-- Items before this moment belong to the opening balance. NULL until something is imported.
CREATE OR REPLACE FUNCTION ledger_private.source_start(source ledger_private.sources) RETURNS timestamptz
LANGUAGE sql STABLE AS $$
    SELECT coalesce(ledger_private.day_start(source.starts_on, source.time_zone), source.covered_from)
$$;

CREATE OR REPLACE FUNCTION ledger_private.record_for_source(
    source ledger_private.sources, action text, reason text, detail jsonb, id bigint = NULL
) RETURNS bigint LANGUAGE plpgsql AS $$
BEGIN
    RETURN (ledger_private.record('reconciliation.' || action, 'source:' || source.name,
                                  jsonb_build_object('source', source.name) || detail, reason, id => id)).id;
END $$;

CREATE OR REPLACE FUNCTION ledger_private.source_settings(source ledger_private.sources) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'account', (SELECT a.name FROM ledger_private.accounts a WHERE a.id = source.account_id), 'kind', source.kind,
        'time_zone', source.time_zone, 'external_account', source.external_account,
        'match_window_seconds', extract(epoch FROM source.match_window)::integer,
        'proposal_window_seconds', extract(epoch FROM source.proposal_window)::integer,
        'date_window_days', source.date_window_days, 'basis', source.basis, 'starts_on', source.starts_on,
        'table_options', source.table_options, 'active', source.active)
$$;

CREATE OR REPLACE FUNCTION ledger_private.require_day(day date, field text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM ledger_private.require(day IS NULL OR day BETWEEN '0002-01-01' AND '9998-12-31', field,
                                   'must be a date in the years 2 to 9998');
END $$;

CREATE OR REPLACE FUNCTION ledger_private.check_source(source ledger_private.sources) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    -- The name becomes a folder's name and part of a variable's, so it can spell no path and has no twin in upper case.
    PERFORM ledger_private.require(source.name ~ '^[a-z0-9][a-z0-9-]{0,62}$', 'name',
                                   'must be 1 to 63 lower-case letters, digits and hyphens, and not start with a hyphen');
    PERFORM ledger_private.require(source.kind IN ('bank', 'stripe'), 'kind', 'must be bank or stripe');
    -- Not any text that AT TIME ZONE takes: it reads "+02" as two hours west.
    PERFORM ledger_private.require(
        source.time_zone = 'UTC' OR EXISTS (SELECT FROM pg_timezone_names z WHERE z.name = source.time_zone),
        'time_zone', 'must be an IANA name such as Europe/Berlin');
    PERFORM ledger_private.require(source.external_account IS NULL OR length(source.external_account) <= 255,
                                   'external_account', 'must be at most 255 characters');
    PERFORM ledger_private.require(source.kind = 'bank' OR coalesce(source.external_account, 'acct_0') ~ '^acct_[A-Za-z0-9]+$',
                                   'external_account', 'of a Stripe source must be a connected account''s id, acct_...');
    PERFORM ledger_private.require(source.match_window BETWEEN '0' AND '31 days', 'match_window_seconds', 'must be 0 to 31 days');
    PERFORM ledger_private.require(source.proposal_window BETWEEN source.match_window AND '31 days', 'proposal_window_seconds',
                                   'must be from match_window_seconds to 31 days');
    PERFORM ledger_private.require(source.date_window_days BETWEEN 0 AND 31, 'date_window_days', 'must be 0 to 31');
    PERFORM ledger_private.require(source.basis IN ('net', 'gross'), 'basis', 'must be net or gross');
    PERFORM ledger_private.require_day(source.starts_on, 'starts_on');
    PERFORM ledger_private.require(jsonb_typeof(source.table_options) = 'object' AND length(source.table_options::text) <= 4096,
                                   'table_options', 'must be a JSON object of at most 4,096 characters');
END $$;

CREATE OR REPLACE FUNCTION ledger.get_source(name text) RETURNS ledger.sources
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM ledger_private.find_source(name);
    RETURN (SELECT s FROM ledger.sources s WHERE s.name = get_source.name);
END $$;
COMMENT ON FUNCTION ledger.get_source IS 'One reconciliation source, or not_found.';
GRANT EXECUTE ON FUNCTION ledger.get_source TO ledger_reader;

CREATE OR REPLACE FUNCTION ledger.create_source(
    name text, account text, kind text = 'bank', time_zone text = 'UTC', external_account text = NULL,
    match_window_seconds integer = 300, proposal_window_seconds integer = 3600, date_window_days integer = 3,
    basis text = 'net', starts_on date = NULL, table_options jsonb = NULL
) RETURNS ledger.sources LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    source ledger_private.sources;
    existing ledger_private.sources;
BEGIN
    PERFORM ledger_private.require_whole_tree();
    source := (nextval(pg_get_serial_sequence('ledger_private.sources', 'id')), name, NULL, kind, time_zone,
               nullif(external_account, ''), make_interval(secs => match_window_seconds),
               make_interval(secs => proposal_window_seconds), date_window_days, basis, starts_on,
               coalesce(table_options, '{}'), true, clock_timestamp(), NULL, NULL, NULL, NULL, 0)::ledger_private.sources;
    PERFORM ledger_private.check_source(source);
    source.account_id := (ledger_private.find_account(account, 'read')).id;

    INSERT INTO ledger_private.sources SELECT source.* ON CONFLICT DO NOTHING;
    IF FOUND THEN
        PERFORM ledger_private.record_for_source(source, 'source_created', NULL, ledger_private.source_settings(source));
        RETURN ledger.get_source(name);
    END IF;

    SELECT * INTO existing FROM ledger_private.sources s WHERE s.name = source.name OR s.account_id = source.account_id
    ORDER BY s.name = source.name DESC LIMIT 1;
    IF existing.name <> name THEN
        PERFORM ledger_private.refuse('already_exists',
            format('account %s is reconciled by source %s', ledger_private.quoted(account), ledger_private.quoted(existing.name)),
            jsonb_build_object('source', existing.name));
    ELSIF ledger_private.source_settings(existing) <> ledger_private.source_settings(source) AND NOT EXISTS (
        SELECT FROM ledger_private.journal j
        WHERE j.subject = 'source:' || source.name AND j.kind = 'reconciliation.source_created'
          AND j.detail - 'source' = ledger_private.source_settings(source)
    ) THEN
        PERFORM ledger_private.refuse('already_exists', format('source %s exists with other settings', ledger_private.quoted(name)),
                                      jsonb_build_object('source', name));
    END IF;
    PERFORM ledger_private.await_durability();
    RETURN ledger.get_source(name);
END $$;
COMMENT ON FUNCTION ledger.create_source IS
    'Ties a bank or Stripe account to a ledger account. The same definition again returns it; another is already_exists.';

CREATE OR REPLACE FUNCTION ledger.update_source(
    name text, reason text, time_zone text = NULL, external_account text = NULL, match_window_seconds integer = NULL,
    proposal_window_seconds integer = NULL, date_window_days integer = NULL, basis text = NULL, starts_on date = NULL,
    table_options jsonb = NULL, active boolean = NULL
) RETURNS ledger.sources LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    was ledger_private.sources;
    source ledger_private.sources;
    act_id bigint;
BEGIN
    PERFORM ledger_private.require_whole_tree();
    PERFORM ledger_private.require_reason(reason);
    was := ledger_private.lock_source(name);
    source := was;
    source.time_zone := coalesce(time_zone, was.time_zone);
    source.external_account := nullif(coalesce(external_account, was.external_account), '');
    source.match_window := coalesce(make_interval(secs => match_window_seconds), was.match_window);
    source.proposal_window := coalesce(make_interval(secs => proposal_window_seconds), was.proposal_window);
    source.date_window_days := coalesce(date_window_days, was.date_window_days);
    source.basis := coalesce(basis, was.basis);
    source.starts_on := coalesce(starts_on, was.starts_on);
    source.table_options := coalesce(table_options, was.table_options);
    source.active := coalesce(active, was.active);
    PERFORM ledger_private.check_source(source);
    IF source IS NOT DISTINCT FROM was THEN
        RETURN ledger.get_source(name);
    ELSIF source.time_zone <> was.time_zone AND EXISTS (SELECT FROM ledger_private.items i WHERE i.source_id = source.id) THEN
        PERFORM ledger_private.refuse('invalid_state', 'the time zone is fixed once lines have been read in it',
                                      jsonb_build_object('source', name));
    END IF;

    UPDATE ledger_private.sources s
    SET time_zone = source.time_zone, external_account = source.external_account, match_window = source.match_window,
        proposal_window = source.proposal_window, date_window_days = source.date_window_days, basis = source.basis,
        starts_on = source.starts_on, table_options = source.table_options, active = source.active
    WHERE s.id = source.id;
    act_id := ledger_private.record_for_source(source, 'source_updated', reason, ledger_private.source_settings(source));
    IF source.basis <> was.basis THEN
        PERFORM ledger_private.apply_basis(source, act_id);
    END IF;
    RETURN ledger.get_source(name);
END $$;
COMMENT ON FUNCTION ledger.update_source IS 'Changes the settings that are given. An inactive source is left out of the daily job.';
GRANT EXECUTE ON FUNCTION ledger.create_source, ledger.update_source TO ledger_finance;
