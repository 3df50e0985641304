-- Fits the functions that every ledger has to Citus. Last in this folder, so that it covers the others' too.

-- Inlined, a stored_ function would put its tables back in the caller's statement. As PL/pgSQL it is a query of its own.
DO $$
DECLARE
    routine pg_proc;
BEGIN
    FOR routine IN
        SELECT p.* FROM pg_proc p JOIN pg_language l ON l.oid = p.prolang
        WHERE p.pronamespace = 'ledger_private'::regnamespace AND starts_with(p.proname, 'stored_') AND l.lanname = 'sql'
    LOOP
        EXECUTE format('CREATE OR REPLACE FUNCTION ledger_private.%I(%s) RETURNS %s LANGUAGE plpgsql STABLE ROWS %s'
                       ' SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET plan_cache_mode = auto AS %L',
                       routine.proname, pg_get_function_arguments(routine.oid), pg_get_function_result(routine.oid),
                       routine.prorows, format(E'#variable_conflict use_column\nBEGIN RETURN QUERY %s; END', routine.prosrc));
    END LOOP;
END $$;

DO $$
DECLARE
    routine record;
BEGIN
    FOR routine IN
        SELECT p.oid::regprocedure AS id, p.prosecdef AND p.prorettype <> 'trigger'::regtype AS is_entry_point, p.proconfig
        FROM pg_proc p WHERE p.pronamespace = ANY ('{ledger, ledger_private, ledger_citus}'::regnamespace[])
          AND p.proowner = 'ledger_owner'::regrole
    LOOP
        -- One connection to each worker, so that a transaction has one snapshot there.
        IF routine.is_entry_point THEN
            EXECUTE format('ALTER FUNCTION %s SET citus.multi_shard_modify_mode = sequential', routine.id);
        END IF;
        -- Citus needs the values of the parameters to find the shard.
        IF 'plan_cache_mode=force_generic_plan' = ANY (routine.proconfig) THEN
            EXECUTE format('ALTER FUNCTION %s SET plan_cache_mode = auto', routine.id);
        END IF;
    END LOOP;
END $$;

SELECT ledger_private.send_functions_to_workers();
