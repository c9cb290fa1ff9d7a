"""Runs on a Dask cluster: `connect` finds one, `dispatch` hands it jobs, and `worker` does them."""
