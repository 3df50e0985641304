"""Readers of bank statements and Stripe. They know nothing of the database."""
