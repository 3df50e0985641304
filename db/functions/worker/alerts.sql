-- An alert is a condition with a key. Raising it again while it is open only brings its text up to date.

CREATE OR REPLACE FUNCTION ledger.raise_alert(key text, summary text, detail text = '') RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
#variable_conflict use_column
DECLARE
    new_summary constant text := left(raise_alert.summary, 300);
    new_detail constant text := left(coalesce(raise_alert.detail, ''), 8000);
BEGIN
    PERFORM ledger_private.raise_problem(ledger_private.key_problem(raise_alert.key));
    PERFORM ledger_private.require(new_summary ~ '\S', 'summary', 'is required');
    UPDATE ledger_private.alerts SET summary = new_summary, detail = new_detail
    WHERE key = raise_alert.key AND resolved_at IS NULL;
    IF FOUND THEN
        RETURN false;
    END IF;
    INSERT INTO ledger_private.alerts (raised_at, key, summary, detail)
    VALUES (clock_timestamp(), raise_alert.key, new_summary, new_detail) ON CONFLICT DO NOTHING;
    RETURN FOUND;
END $$;
COMMENT ON FUNCTION ledger.raise_alert IS 'Opens an alert, or updates the open one of that key. True if it is new.';

CREATE OR REPLACE FUNCTION ledger.resolve_alert(key text) RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM ledger_private.require_whole_tree();
    UPDATE ledger_private.alerts a SET resolved_at = clock_timestamp() WHERE a.key = resolve_alert.key AND a.resolved_at IS NULL;
    RETURN FOUND;
END $$;
COMMENT ON FUNCTION ledger.resolve_alert IS 'Closes the open alert of that key. False if there is none.';

-- An alert that came and went while a channel was down is still told, for a day.
CREATE OR REPLACE FUNCTION ledger.due_alerts(channel text, repeat_after interval = '4 hours') RETURNS SETOF ledger.alerts
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT a.* FROM ledger.alerts a
    LEFT JOIN ledger_private.alert_notices n ON n.alert_id = a.id AND n.channel = due_alerts.channel
    WHERE a.resolved_at > now() - interval '1 day' AND n.resolved IS NOT TRUE
       OR a.resolved_at IS NULL AND (n.sent_at IS NULL OR n.sent_at <= ledger_private.clock() - repeat_after
                                     OR n.summary <> a.summary AND n.sent_at <= now() - interval '5 minutes')
    ORDER BY a.id LIMIT 100
$$;
COMMENT ON FUNCTION ledger.due_alerts IS 'The alerts that a channel should be told of: new, changed, still open, or resolved.';

CREATE OR REPLACE FUNCTION ledger.mark_alert_sent(alert_id bigint, channel text, summary text, resolved boolean) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    INSERT INTO ledger_private.alert_notices VALUES (alert_id, channel, clock_timestamp(), resolved, summary)
    ON CONFLICT (alert_id, channel)
    DO UPDATE SET sent_at = excluded.sent_at, resolved = excluded.resolved, summary = excluded.summary
$$;
COMMENT ON FUNCTION ledger.mark_alert_sent IS 'Notes what a channel was told, so that it is not told again.';

GRANT EXECUTE ON FUNCTION ledger.raise_alert, ledger.resolve_alert, ledger.due_alerts, ledger.mark_alert_sent TO ledger_worker;
GRANT EXECUTE ON FUNCTION ledger.resolve_alert TO ledger_admin;
