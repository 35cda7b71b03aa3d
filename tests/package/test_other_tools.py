"""Results as other tools see them: the IOOS compliance checker, and rioxarray."""

import warnings
from functools import cache

import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import rioxarray
import xarray as xr
from compliance_checker.cf import util
from compliance_checker.cf.cf_1_10 import CF1_10Check
from compliance_checker.suite import CheckSuite
from numpy.testing import assert_allclose

import windstat
from windstat._core.labelled.results import KINDS, kind_of

from .results import CASES, decade

# CF only recommends an order of dimensions, and (time, station) and (y, x, speed) are ours.
ORDER = "§2.4"
CRS = pyproj.CRS("+proj=lcc +lat_0=54 +lon_0=9 +lat_1=50 +lat_2=58 +ellps=WGS84")
X, Y = np.array([-3000.0, 1000.0]), np.array([16000.0, 11000.0])
BOUNDS = (-5000, 8500, 3000, 18500)
NOT_FROM_GRIDS = ("field", "cross_validation", "speedup")  # these need stations, or a terrain


def dated(record):
    """CF has no time without a date."""
    if "time" not in record.dims or record.time.dtype.kind == "M":
        return record
    return record.assign_coords(
        time=pd.Timestamp("2020") + pd.to_timedelta(record.time.values, "s")
    )


@cache
def made(name):
    source, method, _ = CASES[name]
    return method(dated(source()))


def as_dataset(result):
    return result.to_dataset(promote_attrs=True) if isinstance(result, xr.DataArray) else result


@pytest.fixture(scope="module")
def complaints(tmp_path_factory):
    """Return the checker's complaints about a result, of any priority."""

    def refuse(*args, **kwargs):
        pytest.exit("The checker must use its own table of standard names.")

    def check(result):
        result, path = as_dataset(result), tmp_path_factory.mktemp("cf") / "result.nc"
        assert "standard_name_vocabulary" not in result.attrs  # the checker would download it
        assert result.attrs["Conventions"] == "CF-1.10"
        # CF has no complex type. NetCDF-3 stores the two parts along a dimension.
        is_complex = any(variable.dtype.kind == "c" for variable in result.values())
        form = "NETCDF3_64BIT" if is_complex else "NETCDF4"
        # The checker fails on an axis of strings, and takes the same labels as characters.
        labels = {d: {"dtype": "S1"} for d in result.indexes if result[d].dtype.kind in "OU"}
        result.to_netcdf(path, engine="netcdf4", format=form, encoding=labels, auto_complex=True)
        with netCDF4.Dataset(path) as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sections, crashes = CheckSuite().run_all(file, ["cf"], skip_checks=[])["cf"]
        assert sum(section.value[0] for section in sections) > 20
        failed = [s for s in sections if s.value[0] < s.value[1] and not s.name.startswith(ORDER)]
        messages = [message for section in failed for message in section.msgs or [section.name]]
        return [*crashes, *(message for message in messages if "_pfnc_complex" not in message)]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(util, "download_cf_standard_name_table", refuse)
        patch.setattr(CheckSuite, "checkers", {"cf": CF1_10Check})
        yield check


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_passes_the_cf_checker(kind, complaints):
    results = {name: made(name) for name in CASES if kind_of(made(name)) == kind}
    assert results, f"Add a result of {KINDS[kind]} to CASES."
    for name, result in results.items():
        assert complaints(result) == [], f"Return {name} through cf.conforming."


def test_a_sites_records_pass_the_cf_checker(complaints):
    mast, reference = windstat.synthetic_site(days=5, years=1)
    hub = mast.windstat.at_height(100)
    with pytest.warns(windstat.CautionWarning, match="short_overlap"):
        long = hub.windstat.long_term(reference)
    for record in (mast.windstat.profile(), hub, long):
        assert complaints(record) == []


def test_the_checker_sees_a_fault(complaints):
    result = made("gev").copy()
    result.status.attrs["flag_values"] = list(range(len(result.status.flag_values)))
    assert "must be the same data type as status" in complaints(result)[0]


def on_grid(record, mapping="data variable"):
    """Spread a record's stations over a projected grid, as a file of a model's output has it."""
    (dim,) = set(record.dims) - {"time"}
    cells = xr.DataArray(np.arange(4).reshape(2, 2) % record.sizes[dim], dims=("y", "x"))
    grid = dated(record).drop_vars([dim, "lon", "lat"], errors="ignore").isel({dim: cells})
    grid = grid.assign_coords(x=X, y=Y).transpose("time", ...)
    if mapping == "attribute":
        return grid.assign_attrs(crs=CRS.to_wkt())
    if mapping == "rioxarray":
        return grid.rio.write_crs(CRS)
    attrs = {"spatial_ref": CRS.to_wkt()} if mapping == "GDAL's text alone" else CRS.to_cf()
    for variable in grid.values():
        variable.attrs["grid_mapping"] = "lambert"
    if mapping == "along time":
        return grid.assign(lambert=("time", np.zeros(grid.sizes["time"], int), attrs))
    if mapping == "kilometres":
        del attrs["crs_wkt"]
        axes = {name: (name, grid[name].values / 1000, {"units": "km"}) for name in "xy"}
        grid = grid.assign_coords(axes)
    return grid.assign(lambert=((), 0, attrs))


def assert_placed(result, crs=CRS, bounds=BOUNDS):
    arrays = [a for a in as_dataset(result).values() if {"x", "y"} <= set(a.dims)]
    assert arrays
    assert len({array.rio.grid_mapping for array in arrays}) == 1
    assert arrays[0].rio.grid_mapping in arrays[0].coords
    corners = [
        pyproj.Proj(system.to_wkt())(box[::2], box[1::2], inverse=True)
        for system, box in ((arrays[0].rio.crs, arrays[0].rio.bounds()), (crs, bounds))
    ]
    assert_allclose(*corners, atol=1e-7)


def assert_placed_after_storing(result, folder, *place):
    assert_placed(result, *place)
    netcdf, zarr = folder / "result.nc", folder / "result.zarr"
    result.to_netcdf(netcdf, auto_complex=True)
    first = next(array for array in as_dataset(result).values() if "x" in array.dims)
    first.to_zarr(zarr, mode="w", consolidated=False)
    assert_placed(xr.load_dataset(netcdf, auto_complex=True), *place)
    assert_placed(xr.open_zarr(zarr, decode_coords="all", consolidated=False), *place)


def from_grid(kind):
    """Make a result of this kind lazily, from a grid."""
    source, method, _ = next(case for name, case in CASES.items() if kind_of(made(name)) == kind)
    record = source()
    if "segment" not in record.dims:
        return lambda: method(on_grid(record).chunk(x=1))
    grid = on_grid(record.rename(x="wave", y="force")).expand_dims(segment=2).chunk(x=1)
    options = {"input_lags": 1, "output_lags": 1, "kernel": "volterra"}
    ask = {
        "narx": lambda model: model,
        "prediction": lambda model: model.windstat.predict(grid),
        "validation": lambda model: model.windstat.validate(grid),
        "transfer_function": lambda model: model.windstat.transfer_function([0.3, 0.9]),
    }
    return lambda: ask[kind](grid.windstat.narx(input="wave", output="force", **options))


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in NOT_FROM_GRIDS])
def test_every_kind_from_a_projected_grid_is_placed(kind, tmp_path, no_compute):
    make = from_grid(kind)
    with no_compute():
        result = make()
        assert_placed(result)
    assert_placed_after_storing(result.compute(), tmp_path)


@pytest.mark.parametrize(
    "mapping",
    ["data variable", "rioxarray", "attribute", "along time", "GDAL's text alone", "kilometres"],
)
def test_any_way_to_give_the_coordinate_system(network, mapping, tmp_path, complaints):
    grid = on_grid(network, mapping)
    before = grid.copy(deep=True)
    fit = grid.windstat.fit()
    assert_placed(fit)
    fit.to_netcdf(tmp_path / "result.nc")
    assert complaints(fit[["scale", "status"]]) == []
    assert_placed(rioxarray.open_rasterio(f"netcdf:{tmp_path / 'result.nc'}:scale"))
    fit.scale.rio.to_raster(tmp_path / "scale.tif")
    assert_placed(rioxarray.open_rasterio(tmp_path / "scale.tif").rename("scale"))
    xr.testing.assert_identical(grid, before)
    assert not grid.x.encoding


@pytest.mark.parametrize("stored", [False, True])
def test_the_answers_to_queries_are_placed(network, stored, tmp_path):
    def kept(result, name):
        if stored:
            result.to_netcdf(tmp_path / name)
        return (xr.open_dataset(tmp_path / name, chunks={}) if stored else result).windstat

    grid, curve = on_grid(network), ([3, 12, 22], [0, 2000, 2000])
    jdf = kept(grid.windstat.jdf(resolution=(30, 2), max_speed=20), "jdf.nc")
    years = on_grid(decade())
    fit = kept(grid.windstat.fit(), "fit.nc")
    answers = [
        *(ask.power_density() for ask in (grid.windstat, jdf, fit)),
        *(ask.energy(curve) for ask in (grid.windstat, jdf)),
        *(ask.moment(3) for ask in (jdf, fit)),
        grid.windstat.wind(),
        grid.windstat.clean()[["wind_speed"]],
        jdf.pdf(direction=[90, 270], speed=7),
        jdf.probability(speed=(5, None)),
        jdf.marginal("speed"),
        jdf.sample(2, seed=1),
        fit.pdf(speed=[6.5, 7]),
        fit.cdf(speed=7),
        fit.quantile(0.9),
        fit.entropy(),
        years.windstat.extremes([50]),
        years.windstat.peaks("97%").windstat.fit("gpd").windstat.return_period(speed=25),
    ]
    for answer in answers:
        assert_placed(answer)
    assert_placed_after_storing(fit.return_level([10.0, 50], samples_per_year=100), tmp_path)


@pytest.mark.parametrize(("unit", "size"), [("m", 1), ("km", 1000)])
def test_a_field_is_placed(network, unit, size, tmp_path):
    x, y = pyproj.Transformer.from_crs(4326, CRS, always_xy=True).transform(
        network.lon, network.lat
    )
    places = {name: ("station", v / size, {"units": unit}) for name, v in (("x", x), ("y", y))}
    record = network.isel(time=slice(3)).drop_vars(["lon", "lat"]).assign_coords(places)
    field = record.assign_attrs(crs=CRS.to_wkt()).windstat.field(x=X / size, y=Y / size)
    assert_placed_after_storing(field, tmp_path)


def test_a_map_is_placed(tmp_path):
    dem = windstat.synthetic_terrain(12)
    assert_placed_after_storing(made("speedup"), tmp_path, dem.rio.crs, dem.rio.bounds())


def test_what_described_the_input_file_is_not_passed_on(network, complaints):
    point = on_grid(network).isel(x=0, y=0, drop=True).isel(time=slice(48))
    lat = {"valid_range": np.array([-9000, 9000], np.int16), "bounds": "lat_bounds"}
    point = point.assign_coords(
        lon=9.0, lat=((), 54.0, lat), z=((), 2.0, {"standard_name": "height", "units": "m"})
    )
    point.time.encoding = {
        "units": "days since 2019-01-01",
        "calendar": "gregorian",
        "dtype": float,
    }
    assert complaints(point.windstat.check()) == []


def test_a_rotated_pole_keeps_its_axes(network):
    pole = {"grid_north_pole_latitude": 40.0, "grid_north_pole_longitude": -170.0}
    attrs = {"grid_mapping_name": "rotated_latitude_longitude", **pole}
    grid = on_grid(network).drop_vars("lambert").assign(pole=((), b"", attrs))
    grid = grid.rename(x="rlon", y="rlat").assign_coords(rlon=[0.0, 1.0], rlat=[1.0, 0.0])
    mean = grid.windstat.fit().windstat.moment(1)
    assert mean.rio.bounds() == (-0.5, -0.5, 1.5, 1.5)
    to_earth = pyproj.Transformer.from_crs(mean.rio.crs, 4326, always_xy=True)
    assert_allclose(to_earth.transform(0, 0), (10, 50))
