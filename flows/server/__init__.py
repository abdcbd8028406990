"""Starting, watching and stopping Prefect's server."""
