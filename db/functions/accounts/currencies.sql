CREATE OR REPLACE FUNCTION ledger_private.find_currency(code text) RETURNS ledger_private.currencies
LANGUAGE plpgsql STABLE AS $$
DECLARE
    currency ledger_private.currencies;
BEGIN
    PERFORM ledger_private.require(code IS NOT NULL, 'currency', 'is required');
    SELECT * INTO currency FROM ledger_private.currencies c WHERE c.code = find_currency.code;
    IF NOT FOUND THEN
        PERFORM ledger_private.refuse('not_found', 'there is no currency ' || ledger_private.quoted(code),
                                      jsonb_build_object('currency', left(code, 260)));
    END IF;
    RETURN currency;
END $$;

CREATE OR REPLACE FUNCTION ledger.create_currency(code text, scale integer) RETURNS ledger.currencies
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    existing integer;
BEGIN
    PERFORM ledger_private.require(code COLLATE "C" ~ '^[A-Za-z0-9][A-Za-z0-9_.-]{0,31}$', 'code',
                                   'must be 1 to 32 letters, digits, dots, dashes or underscores');
    PERFORM ledger_private.require(scale BETWEEN 0 AND 38, 'scale', 'must be from 0 to 38');

    INSERT INTO ledger_private.currencies VALUES (code, scale) ON CONFLICT DO NOTHING;
    IF FOUND THEN
        PERFORM ledger_private.record('currency.created', 'currency:' || code, jsonb_build_object('code', code, 'scale', scale));
    ELSE
        existing := (ledger_private.find_currency(code)).scale;
        IF existing <> scale THEN
            PERFORM ledger_private.refuse('already_exists', format('currency %s has scale %s', code, existing),
                                          jsonb_build_object('currency', code, 'scale', existing));
        END IF;
        PERFORM ledger_private.await_durability();
    END IF;
    RETURN (code, scale)::ledger.currencies;
END $$;
COMMENT ON FUNCTION ledger.create_currency IS 'Adds a currency whose major unit is 10^scale minor units.';
GRANT EXECUTE ON FUNCTION ledger.create_currency TO ledger_admin;
