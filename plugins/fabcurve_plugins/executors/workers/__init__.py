"""No executor itself: the worker processes that `local` and `dask` share."""
