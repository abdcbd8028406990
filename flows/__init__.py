"""Prefect flows, tasks and schedules. The only layer that imports Prefect."""
