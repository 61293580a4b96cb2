"""Where work runs: Prefect and its server, this machine's cores, or a Dask cluster."""
