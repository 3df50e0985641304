-- The part of pgTAP's interface that db/tests uses, for servers without the extension.
-- Names and argument types are pgTAP's, so a file that passes here also runs there.

-- A sequence counts on through a rolled-back savepoint, and under any role.
CREATE SEQUENCE tap_count MINVALUE 0 START 1;
GRANT ALL ON SEQUENCE tap_count TO PUBLIC;

CREATE FUNCTION plan(integer) RETURNS text LANGUAGE sql AS $$
    SELECT set_config('tap.plan', '1..' || $1, false)
$$;

CREATE FUNCTION no_plan() RETURNS SETOF boolean LANGUAGE plpgsql AS $$
BEGIN
    PERFORM set_config('tap.plan', 'none', false);
END
$$;

CREATE FUNCTION finish() RETURNS SETOF text LANGUAGE sql AS $$
    SELECT '1..' || last_value FROM public.tap_count WHERE is_called AND current_setting('tap.plan') = 'none'
$$;

CREATE FUNCTION diag(text) RETURNS text LANGUAGE sql AS $$
    SELECT '# ' || replace($1, E'\n', E'\n# ')
$$;

CREATE FUNCTION tap_result(passed boolean, description text, reason text) RETURNS text LANGUAGE sql AS $$
    SELECT CASE WHEN passed THEN 'ok ' ELSE 'not ok ' END || nextval('public.tap_count')
        || coalesce(' - ' || replace(description, E'\n', ' '), '')
        || CASE WHEN passed THEN '' ELSE coalesce(E'\n' || public.diag(reason), '') END
$$;

CREATE FUNCTION tap_contrast(have text, want text) RETURNS text LANGUAGE sql AS $$
    SELECT format(E'    have: %s\n    want: %s', coalesce(have, 'NULL'), coalesce(want, 'NULL'))
$$;

-- As in pgTAP, a single word names a prepared statement.
CREATE FUNCTION tap_query(text) RETURNS text LANGUAGE sql AS $$
    SELECT CASE WHEN $1 ~ '\s' THEN $1 ELSE 'EXECUTE ' || $1 END
$$;

CREATE FUNCTION ok(boolean, text = NULL) RETURNS text LANGUAGE sql AS $$
    SELECT public.tap_result($1, $2, CASE WHEN $1 IS NULL THEN '    the result was NULL' END)
$$;

CREATE FUNCTION pass(text = NULL) RETURNS text LANGUAGE sql AS $$ SELECT public.ok(true, $1) $$;

CREATE FUNCTION fail(text = NULL) RETURNS text LANGUAGE sql AS $$ SELECT public.ok(false, $1) $$;

CREATE FUNCTION "is"(anyelement, anyelement, text = NULL) RETURNS text LANGUAGE sql AS $$
    SELECT public.tap_result($1 IS NOT DISTINCT FROM $2, $3, public.tap_contrast($1::text, $2::text))
$$;

CREATE FUNCTION isnt(anyelement, anyelement, text = NULL) RETURNS text LANGUAGE sql AS $$
    SELECT public.tap_result($1 IS DISTINCT FROM $2, $3, public.tap_contrast($1::text, 'anything else'))
$$;

CREATE FUNCTION matches(anyelement, text, text = NULL) RETURNS text LANGUAGE sql AS $$
    SELECT public.tap_result($1 ~ $2, $3, public.tap_contrast($1::text, 'a match of ' || $2))
$$;

CREATE FUNCTION cmp_ok(anyelement, text, anyelement, text = NULL) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    passed boolean;
BEGIN
    EXECUTE format('SELECT $1 %s $2', $2) INTO passed USING $1, $3;
    RETURN public.tap_result(passed, $4, public.tap_contrast($1::text, $2 || ' ' || $3::text));
END
$$;

CREATE FUNCTION tap_attempt(statement text, OUT state text, OUT message text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE public.tap_query(statement);
EXCEPTION WHEN OTHERS OR assert_failure THEN
    state := SQLSTATE;
    message := SQLERRM;
END
$$;

CREATE FUNCTION lives_ok(text, text = NULL) RETURNS text LANGUAGE sql AS $$
    SELECT public.tap_result(state IS NULL, $2, format('    died: %s: %s', state, message))
    FROM public.tap_attempt($1)
$$;

-- (statement, SQLSTATE, message, description); a NULL matches anything.
CREATE FUNCTION throws_ok(text, char(5), text, text) RETURNS text LANGUAGE sql AS $$
    SELECT public.tap_result(
        state = coalesce($2::text, state) AND message = coalesce($3, message), $4,
        public.tap_contrast(coalesce(state || ': ' || message, 'no error'), concat_ws(': ', $2, $3)))
    FROM public.tap_attempt($1)
$$;

-- A second argument of five bytes is a SQLSTATE, and the third is then the message, not a description.
CREATE FUNCTION throws_ok(text, text = NULL, text = NULL) RETURNS text LANGUAGE sql AS $$
    SELECT CASE WHEN octet_length($2) = 5 THEN public.throws_ok($1, $2::char(5), $3, NULL)
                ELSE public.throws_ok($1, NULL, $2, $3) END
$$;

CREATE FUNCTION throws_like(text, text, text = NULL) RETURNS text LANGUAGE sql AS $$
    SELECT public.tap_result(message LIKE $2, $3, public.tap_contrast(coalesce(message, 'no error'), $2))
    FROM public.tap_attempt($1)
$$;

CREATE FUNCTION tap_rows(query text) RETURNS text[] LANGUAGE plpgsql AS $$
DECLARE
    found_row record;
    found_rows text[] := '{}';
BEGIN
    FOR found_row IN EXECUTE public.tap_query(query) LOOP
        found_rows := found_rows || found_row::text;
    END LOOP;
    RETURN found_rows;
END
$$;

CREATE FUNCTION is_empty(text, text = NULL) RETURNS text LANGUAGE sql AS $$
    SELECT public.tap_result(cardinality(have) = 0, $2, public.tap_contrast(have::text, 'no rows'))
    FROM public.tap_rows($1) AS have
$$;

CREATE FUNCTION isnt_empty(text, text = NULL) RETURNS text LANGUAGE sql AS $$
    SELECT public.tap_result(cardinality(public.tap_rows($1)) > 0, $2, '    there were no rows')
$$;

-- Rows are compared as records, so columns must agree in type as well as in value.
CREATE FUNCTION results_eq(text, text, text = NULL) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    have refcursor;
    want refcursor;
    have_row record;
    want_row record;
    have_more boolean;
    want_more boolean;
    reason text;
BEGIN
    OPEN have FOR EXECUTE public.tap_query($1);
    OPEN want FOR EXECUTE public.tap_query($2);
    LOOP
        FETCH have INTO have_row;
        have_more := FOUND;
        FETCH want INTO want_row;
        want_more := FOUND;
        EXIT WHEN NOT have_more AND NOT want_more;
        IF have_more <> want_more OR have_row IS DISTINCT FROM want_row THEN
            reason := public.tap_contrast(CASE WHEN have_more THEN have_row::text END,
                                          CASE WHEN want_more THEN want_row::text END);
            EXIT;
        END IF;
    END LOOP;
    CLOSE have;
    CLOSE want;
    RETURN public.tap_result(reason IS NULL, $3, reason);
EXCEPTION WHEN datatype_mismatch THEN
    RETURN public.tap_result(false, $3, '    ' || SQLERRM);
END
$$;

CREATE FUNCTION tap_unordered(have text, want text, description text, operator text) RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
    extra text[];
    missing text[];
BEGIN
    EXECUTE 'CREATE TEMP TABLE tap_have AS ' || public.tap_query(have);
    EXECUTE 'CREATE TEMP TABLE tap_want AS ' || public.tap_query(want);
    extra := public.tap_rows(format('TABLE tap_have %s TABLE tap_want', operator));
    missing := public.tap_rows(format('TABLE tap_want %s TABLE tap_have', operator));
    DROP TABLE tap_have, tap_want;
    RETURN public.tap_result(cardinality(extra || missing) = 0, description,
                             format(E'    extra: %s\n    missing: %s', extra, missing));
END
$$;

CREATE FUNCTION set_eq(text, text, text = NULL) RETURNS text LANGUAGE sql AS $$
    SELECT public.tap_unordered($1, $2, $3, 'EXCEPT')
$$;

CREATE FUNCTION bag_eq(text, text, text = NULL) RETURNS text LANGUAGE sql AS $$
    SELECT public.tap_unordered($1, $2, $3, 'EXCEPT ALL')
$$;

-- An array stands for a one-column query.
CREATE FUNCTION tap_array_query(anyarray) RETURNS text LANGUAGE sql AS $$
    SELECT format('SELECT unnest(%L::%s)', $1, pg_typeof($1))
$$;

CREATE FUNCTION results_eq(text, anyarray, text = NULL) RETURNS text LANGUAGE sql AS $$
    SELECT public.results_eq($1, public.tap_array_query($2), $3)
$$;

CREATE FUNCTION set_eq(text, anyarray, text = NULL) RETURNS text LANGUAGE sql AS $$
    SELECT public.set_eq($1, public.tap_array_query($2), $3)
$$;

CREATE FUNCTION bag_eq(text, anyarray, text = NULL) RETURNS text LANGUAGE sql AS $$
    SELECT public.bag_eq($1, public.tap_array_query($2), $3)
$$;
