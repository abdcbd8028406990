"""Flows in the formats that users want back."""
