SELECT * FROM no_plan();
SET LOCAL ROLE ledger_admin;

SELECT ok(set_config('test.shop', secret, true) ~ '^tsk_[0-9a-f]{64}$', 'a new key comes with its secret')
FROM ledger.create_api_key('shop', 'admin', now() + '1 day', '{shop}', '{shop, fees}');
SELECT ok(set_config('test.root', secret, true) <> current_setting('test.shop'), 'secrets differ')
FROM ledger.create_api_key('root', 'admin');

SELECT throws_ok($$SELECT ledger.create_api_key('shop', 'reader')$$, 'TS016', NULL, 'a name is used once');
SELECT throws_ok($$SELECT ledger.create_api_key('k', 'owner')$$, 'TS001', NULL, 'no key takes the owner''s role');
SELECT throws_ok($$SELECT ledger.create_api_key('k', 'reader', '2000-01-01')$$, 'TS001', NULL, 'an expiry is in the future');
SELECT throws_ok($$SELECT ledger.create_api_key('k', 'reader', NULL, '{a, NULL}')$$, 'TS001', NULL, 'a branch is a name');
SELECT throws_ok($$SELECT ledger.authenticate('')$$, 'TS019', NULL, 'an empty secret is no key');
SELECT throws_ok($$SELECT ledger.authenticate(NULL)$$, 'TS019', NULL, 'nor is NULL');
SELECT throws_ok($$SELECT ledger.authenticate('shop')$$, 'TS019', NULL, 'nor is a key''s name');

SELECT is((ledger.authenticate(current_setting('test.shop'))).read_branches, '{fees, shop}', 'a secret finds its key');
SELECT throws_ok(format('SELECT ledger.create_api_key(''k'', ''reader'', %L, %L, %L)', expiry, debits, reads), '42501', NULL,
                 'a limited key makes no key with ' || what)
FROM (VALUES (now() + '1 hour', NULL, '{shop}', 'unlimited debits'), (now() + '1 hour', '{shop}', NULL, 'unlimited reads'),
             (now() + '1 hour', '{shop, fees}', '{shop}', 'one more branch'),
             (now() + '1 hour', '{shopping}', '{shop}', 'a branch that merely starts alike'),
             (now() + '2 days', '{shop}', '{shop}', 'a later expiry'), (NULL, '{shop}', '{shop}', 'no expiry')
     ) wider (expiry, debits, reads, what);
SELECT lives_ok($$SELECT ledger.create_api_key('till', 'writer', now() + '1 hour', '{shop:till}', '{}')$$, 'it makes a narrower one');
SELECT results_eq('SELECT name FROM ledger.list_api_keys()', ARRAY['shop', 'till'], 'and lists only such keys');
SELECT throws_ok($$SELECT ledger.revoke_api_key('root')$$, 'TS012', NULL, 'and cannot revoke a wider one');
SELECT lives_ok($$SELECT ledger.revoke_api_key('shop', 'leaked')$$, 'a key may revoke itself');
SELECT throws_ok($$SELECT ledger.current_api_key()$$, 'TS019', NULL, 'and is then refused');

SET LOCAL tallystick.api_key = '';
SELECT is((SELECT api_key FROM ledger.admin_log WHERE subject = 'api_key:till'), 'shop', 'the log says which key made a key');
SELECT is_empty('SELECT * FROM ledger.verify()', 'keys made and revoked properly verify');

RESET ROLE;
SELECT is_empty($$SELECT 1 FROM ledger_private.api_keys k, ledger_private.journal j
                  WHERE strpos(k::text || j::text, current_setting('test.root')) > 0$$, 'no secret is stored');
UPDATE ledger_private.api_keys SET revoked_at = NULL WHERE name = 'shop';
UPDATE ledger_private.api_keys SET role = 'admin' WHERE name = 'till';
UPDATE ledger_private.api_keys SET secret_hash = sha256('mine') WHERE name = 'root';
SELECT is((SELECT count(*) FROM ledger.verify() WHERE check_name = 'api_key'), 3::bigint,
          'verify finds a key that was revived, promoted or given another secret');
SELECT * FROM finish();
