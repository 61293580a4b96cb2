"""Where work runs: Prefect and its server, this machine's cores, or a Dask cluster."""

# For Python's collector. Its default of 700 new objects costs a sixth of the time of importing Prefect and pandas.
COLLECTING_THRESHOLD = 100_000
