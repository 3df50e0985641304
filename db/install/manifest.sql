-- Last of all, so that it describes everything. ledger.verify() compares the database with it.
SELECT ledger_private.write_manifest();
