"""Where jobs are computed: in this process, in worker processes, or on Dask."""
