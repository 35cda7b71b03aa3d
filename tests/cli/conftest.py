import pytest

import windstat
from windstat._cli.main import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command in an empty folder, and return its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


@pytest.fixture
def record():
    names = ["=1+1", "<script>alert(1)</script>", r"$\nosuch$"]
    return windstat.synthetic_network(stations=3, days=20).assign_coords(station=names)


@pytest.fixture
def table(record, tmp_path):
    rows = record.to_dataframe().rename(columns={"wind_speed": "speed (m/s)"})
    rows.to_csv(tmp_path / "net.csv")
    return "net.csv"
