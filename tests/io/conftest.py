import warnings
from textwrap import dedent

import pytest

import windstat


@pytest.fixture(autouse=True)
def no_unexpected_warnings():
    """A warning is part of the reader's answer, so every one must be expected by its test."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        yield


@pytest.fixture
def write(tmp_path):
    """Save text or bytes as a file, and return its path."""

    def save(content, name="wind.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        if isinstance(content, str):
            content = dedent(content).lstrip("\n").encode()
        path.write_bytes(content)
        return path

    return save


@pytest.fixture
def read(write):
    """Read text as if it were a file."""
    return lambda content, **options: windstat.read(write(content), **options)


@pytest.fixture
def save(tmp_path):
    def to_netcdf(**datasets):
        for name, ds in datasets.items():
            ds.to_netcdf(tmp_path / f"{name}.nc")
        return [tmp_path / f"{name}.nc" for name in datasets]

    return to_netcdf
