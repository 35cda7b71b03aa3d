import numpy as np
import pytest
import xarray as xr

from windstat import waves

WEIGHT = 1025 * 9.80665
LTF = """\
  1.256637E+01  0.000000E+00     1  5.000000E+00  5.313010E+01  3.000000E+00  4.000000E+00
  1.256637E+01  0.000000E+00     5  2.000000E+00 -9.000000E+01  0.000000E+00 -2.000000E+00
  6.283185E+00  0.000000E+00     1  1.000000E+00  0.000000E+00  1.000000E+00  0.000000E+00
  6.283185E+00  9.000000E+01     7  1.000000E+00  1.800000E+02 -1.000000E+00  0.000000E+00
"""
QTF = """\
 0.12566E+02 0.12566E+02 0.0 0.0 1 1.0 0.0 1.0 0.0
 0.62832E+01 0.12566E+02 30.0 0.0 1 5.0 53.13 3.0 4.0
 0.62832E+01 0.12566E+02 30.0 0.0 6 5.0 53.13 3.0 4.0
"""


@pytest.fixture
def read(tmp_path):
    def read(text, name="hull.3", encoding="utf-8", **options):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return waves.read_wamit(tmp_path / name, **options)

    return read


def test_exciting_forces(read):
    found = read(LTF, length=2)
    assert list(found) == ["surge", "pitch", "surge_2"]
    assert found.omega1.values.tolist() == [0.5, 1.0]
    at = found.sel(omega1=0.5, heading=0)
    assert at.surge.item() == pytest.approx((3 + 4j) * WEIGHT * 2**2)
    assert at.pitch.item() == pytest.approx(-2j * WEIGHT * 2**3)
    assert np.isnan(at.surge_2.item())
    assert (found.surge.attrs["units"], found.pitch.attrs["units"]) == ("N m-1", "N m m-1")


@pytest.mark.parametrize(("name", "mirrored"), [("hull.12d", 3 - 4j), ("HULL.12S", 3 + 4j)])
def test_a_qtf_is_completed_by_symmetry(read, name, mirrored):
    found = read(QTF, name, length=2, water_density=1000, gravity=10)
    listed = found.sel(omega1=1, omega2=0.5, heading1=30, heading2=0)
    assert listed.surge.item() == pytest.approx((3 + 4j) * 1e4 * 2)
    assert listed.yaw.item() == pytest.approx((3 + 4j) * 1e4 * 2**2)
    other = found.surge.sel(omega1=0.5, omega2=1, heading1=0, heading2=30)
    assert other.item() == pytest.approx(mirrored * 1e4 * 2)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (" WAMIT Numeric Output -- Filename  hull.3   01-Jan-2020  10:00:00\n" + LTF, "utf-8"),
        (LTF.replace("\n", "\r\n\r\n"), "utf-16"),
        (LTF.replace("E", "D"), "utf-8-sig"),
        (LTF + LTF, "ascii"),
    ],
)
def test_files_as_they_are_saved(read, text, encoding):
    xr.testing.assert_identical(read(text, encoding=encoding), read(LTF))


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (LTF, "hull.out", "kind="),
        (QTF, "hull.3", "Line 1 has 9 numbers, and needs 7"),
        (LTF[:-20], "hull.3", "Line 4 has 6 numbers"),
        ("no numbers\n", "hull.3", "no row of numbers"),
        (LTF.replace("3.000000E+00", "************"), "hull.3", "Line 1"),
        (LTF.replace("3.000000E+00", "3.000000E+01"), "hull.3", "Line 1 has a modulus"),
        (LTF.replace(" 6.283185E+00", "-1.000000E+00"), "hull.3", "Line 3 has a wave period"),
        (LTF.replace("  5  ", "  1  "), "hull.3", "differ"),
    ],
)
def test_faults_are_named(read, text, name, message):
    with pytest.raises(ValueError, match=message):
        read(text, name)


def test_kind_overrides_the_name(read):
    xr.testing.assert_equal(read(LTF, "hull.out", kind="3"), read(LTF))
