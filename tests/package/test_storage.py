import json
from pathlib import Path

import pytest
import xarray as xr
from numpy.testing import assert_allclose

from windstat._core.labelled.results import FORMAT_VERSION, KINDS, kind_of

from .results import CASES, answers, make

STORED = {version: Path(__file__).parent / f"format-{version}" for version in (1, 2)}


def load(name, path, **options):
    return (xr.open_dataarray if name == "speedup" else xr.open_dataset)(path, **options)


@pytest.mark.parametrize("name", CASES)
def test_a_result_answers_the_same_after_netcdf_and_zarr(name, tmp_path):
    result = make(name)
    expected = answers(name, result)
    result.to_netcdf(tmp_path / "result.nc", auto_complex=True)
    with load(name, tmp_path / "result.nc", auto_complex=True) as stored:
        assert_allclose(answers(name, stored), expected, rtol=1e-9)
    make(name, lazy=True).to_zarr(tmp_path / "result.zarr", consolidated=False)
    with load(name, tmp_path / "result.zarr", chunks={}, consolidated=False) as stored:
        assert_allclose(answers(name, stored), expected, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("name", CASES)
def test_every_variable_is_described(name):
    result = make(name)
    for array in result.data_vars.values() if isinstance(result, xr.Dataset) else [result]:
        assert {"long_name", "units"} <= set(array.attrs), array.name


@pytest.mark.parametrize(
    ("version", "name"),
    [
        (version, path.stem)
        for version, folder in STORED.items()
        for path in sorted(folder.glob("*.nc"))
    ],
)
def test_each_format_still_answers_as_when_it_was_written(version, name):
    expected = json.loads((STORED[version] / "answers.json").read_text())[name]
    with load(name, STORED[version] / f"{name}.nc", auto_complex=True) as stored:
        assert stored.attrs["windstat_format_version"] == version
        assert_allclose(answers(name, stored), expected, rtol=1e-5, atol=1e-9)


def test_there_is_a_stored_file_of_every_kind():
    stored = (
        load(name, STORED[FORMAT_VERSION] / f"{name}.nc", auto_complex=True) for name in CASES
    )
    assert {kind_of(result) for result in stored} == set(KINDS)


@pytest.mark.parametrize(
    "name",
    [
        name
        for name in CASES
        if name not in ("comparison", "cross_validation", "prediction", "validation")
    ],
)
def test_a_newer_format_is_refused(name):
    result = make(name).assign_attrs(windstat_format_version=FORMAT_VERSION + 1)
    with pytest.raises(ValueError, match=rf"format version {FORMAT_VERSION + 1}.*Upgrade"):
        answers(name, result)
