"""Reading tables, beside pandas told exactly how to read the same file."""

import tempfile
from pathlib import Path

import pandas as pd

import windstat

_FORMS = {
    "ISO": {"sep": ",", "decimal": ".", "date_format": "%Y-%m-%d %H:%M:%S"},
    "continental": {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"},
}


class LongTable:
    """Twelve stations, hourly for a year: about 100,000 rows."""

    params = list(_FORMS)
    param_names = ["form"]

    def setup(self, form):
        self.folder = tempfile.TemporaryDirectory()
        self.path = Path(self.folder.name) / "network.csv"
        windstat.synthetic_network().to_dataframe().round(2).to_csv(self.path, **_FORMS[form])

    def teardown(self, form):
        self.folder.cleanup()

    def time_read(self, form):
        windstat.read(self.path, units="m/s")

    def peakmem_read(self, form):
        windstat.read(self.path, units="m/s")

    def time_pandas(self, form):
        frame = pd.read_csv(self.path, parse_dates=["time"], **_FORMS[form])
        frame.set_index(["time", "station"]).to_xarray()


class LazyNetCDF:
    def setup(self):
        self.folder = tempfile.TemporaryDirectory()
        self.path = Path(self.folder.name) / "network.nc"
        windstat.synthetic_network().to_netcdf(self.path)

    def teardown(self):
        self.folder.cleanup()

    def time_read(self):
        windstat.read(self.path)

    def track_tasks(self):
        return len(windstat.read(self.path).wind_speed.data.dask)
