"""The worker: chores, scheduled jobs, the event relay, the payment rail and alerts."""
