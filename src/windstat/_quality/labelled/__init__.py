"""Sensors, flags and cleaning logs, on xarray and dask."""
