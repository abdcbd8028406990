"""Flows for other people and programs: exports, totals and queries."""
