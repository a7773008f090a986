# A running Dask cluster: backend=dask backend.address=tcp://HOST:8786
dask: true
