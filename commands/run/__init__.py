"""The steps and the report of the `run` command. They do not need Prefect: `pumpflow.flows` orchestrates them."""
