"""Files of arrays: NetCDF, Zarr and GRIB."""
