"""The steps of a run, and its report. They need no Prefect: `pumpflow.flows` puts them in order."""
