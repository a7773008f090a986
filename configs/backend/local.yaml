# Worker processes on this machine; n_jobs says how many.
dask: false
