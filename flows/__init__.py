"""The Prefect flows, and the servers and schedules that run them. No other layer imports Prefect."""
