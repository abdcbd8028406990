"""Prefect flows, tasks and schedules. The only layer that imports Prefect."""

import os

# Prefect reads these as it is imported, and would otherwise report its use to an outside host.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY", "false")
