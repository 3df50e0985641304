"""Counts the rows that a statement reads, which unlike its time is the same on every run."""

ROWS_READ = "SELECT sum(seq_tup_read + coalesce(idx_tup_fetch, 0)) FROM pg_stat_xact_user_tables"


def rows_read_by(db, statement, *parameters):
    with db.transaction():
        before = db.execute(ROWS_READ).fetchone()[0]
        db.execute(statement, parameters)
        return db.execute(ROWS_READ).fetchone()[0] - before
