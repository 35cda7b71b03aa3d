"""Dimensions, units, metadata and chunks, on xarray and dask."""
