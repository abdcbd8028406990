"""Prefect flows, tasks and schedules."""
