"""Fixtures for tests/ and the collector for db/tests/."""

pytest_plugins = ["tests.support.fixtures", "tests.support.sql_files", "tests.support.citus"]
