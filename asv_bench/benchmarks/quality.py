"""check() against an analyst's log and on sound records, and beside pandas' rolling windows."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

import windstat

from .common import Figure, best_time, duration, real_data

# Records with no log, and the arguments that `read` needs. What is flagged counts as a false alarm.
UNLOGGED = {
    "KNMI": ("stations/knmi_2022.nc", {}),
    "INMET": ("stations/inmet_rj_2026.nc", {}),
    "Missoula": ("stations/missoula/*.csv", {}),
    "Big Butte": ("stations/big_butte_2010.nc", {}),
    "New York airports": ("sites/nyc_airports_2013.csv", {"units": "mph"}),
    "Helgoland": ("sites/dwd_helgoland_1959_2023.zip", {}),
    "MERRA-2": ("sites/merra2_ne.nc", {}),
}


def mast_scores():
    """Return, for each cup and vane, the share flagged of the Invalid, Icing and unmarked rows."""
    mast = xr.load_dataset(real_data("sites/mast_full.nc"))
    log = pd.read_csv(real_data("sites/mast_cleaning_log.csv"))
    flags, scores = mast.windstat.check(), {}
    for name in [name for name in mast if name.endswith(("mN", "mS"))]:
        reason = pd.Series("unmarked", mast.indexes["time"])
        for row in log.itertuples():  # Invalid comes last, so no dead sensor counts as found icing
            if row.Sensor == "All" or name.startswith(row.Sensor):
                reason[(reason.index >= row.Start) & (reason.index < row.Stop)] = row.Reason
        scores[name] = (flags[name].to_series() != 0).groupby(reason).mean()
    return pd.DataFrame(scores).T


def flagged_shares(name):
    """Return the shares of a record's speeds and directions that are flagged."""
    path, options = UNLOGGED[name]
    folder, _, rest = path.partition("/")
    with warnings.catch_warnings(action="ignore"):
        ds = windstat.read(real_data(folder) / rest, **options).compute()
    flags = ds.windstat.check()
    return [float((flags[n] != 0).sum() / ds[n].count()) for n in flags]


def rolling_check(ds):
    """The usual few lines of pandas: flat windows, and distance from a running median."""
    speed, direction = ds.wind_speed.to_pandas(), ds.wind_from_direction.to_pandas()
    spike = (speed - speed.rolling(5, center=True).median()).abs() > 14
    return spike | (speed.rolling(24).std() == 0), direction.rolling(24).std() == 0


class Network:
    """A hundred stations, hourly for a year, in whole m/s and degrees."""

    def setup(self):
        self.ds = windstat.synthetic_network(stations=100).round()

    def time_check(self):
        self.ds.windstat.check()

    def time_clean(self):
        self.ds.windstat.clean()

    def peakmem_clean(self):
        self.ds.windstat.clean()

    def time_pandas(self):
        rolling_check(self.ds)

    def track_tasks(self):
        return len(self.ds.chunk(time=730).windstat.clean().wind_speed.data.dask)


class Mast:
    def setup(self):
        self.ds = xr.load_dataset(real_data("sites/mast_full.nc"))

    def time_check(self):
        self.ds.windstat.check()

    def track_icing_found(self):
        return mast_scores()["Icing"].min()

    def track_unmarked_flagged(self):
        return mast_scores()["unmarked"].max()


def figures():
    network = Network()
    network.setup()
    ours, peer = best_time(network.time_check), best_time(network.time_pandas)
    yield Figure(
        "check(), 100 stations × 8,760 h",
        duration(ours),
        f"pandas, rolling: {duration(peer)}",
        "",
        None,
    )
    mast = Mast()
    mast.setup()
    yield Figure(
        "check(), a mast of 95,629 rows", duration(best_time(mast.time_check)), "", "", None
    )
    scores = mast_scores()
    for reason, least in (("Invalid", 0.98), ("Icing", 0.5)):
        found = scores[reason].min()
        measure = f"mast, {reason} rows found, worst sensor"
        yield Figure(measure, f"{found:.1%}", "", f"> {least:.0%}", bool(found > least))
    alarms = scores["unmarked"].max()
    measure = "mast, unmarked rows flagged, worst sensor"
    yield Figure(measure, f"{alarms:.2%}", "", "< 1%", bool(alarms < 0.01))
    europe = xr.load_dataset(real_data("stations/europe_201902.nc"))
    dead = europe.station[europe.windstat.check().wind_speed.any("time")].values.tolist()
    measure = "SYNOP stations with flagged speeds"
    yield Figure(measure, ", ".join(map(str, dead)), "", "6069", dead == [6069])
    for name in UNLOGGED:
        shares = flagged_shares(name)
        text = " and ".join(f"{share:.3%}" for share in shares)
        met = bool(np.max(shares) < 0.003)
        yield Figure(f"{name}, speeds and directions flagged", text, "", "< 0.3%", met)
