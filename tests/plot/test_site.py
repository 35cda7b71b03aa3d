import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import windstat


@pytest.fixture(scope="module")
def site():
    return windstat.synthetic_site(300, 2)


def test_the_shadow_peaks_behind_each_boom(site):
    direction, ratio = site[0].windstat.plot.shadow(fig=Figure())[0].get_data()
    assert (direction[np.nanargmin(ratio)], direction[np.nanargmax(ratio)]) == (180, 0)
    with pytest.raises(ValueError, match="two cups a level"):
        site[0][["Spd80mN", "Dir78m"]].windstat.plot.shadow()


def test_shear(site):
    ask = site[0].isel(time=slice(3000)).windstat
    measured, power, _ = ask.shear().windstat.plot(fig=Figure())
    assert_allclose(
        np.interp([40, 60, 80], *power.get_data()[::-1]), measured.get_xdata(), rtol=2e-3
    )
    (line,) = ask.shear("hour").windstat.plot(fig=Figure())
    assert_allclose(line.get_ydata()[[0, 12]], [0.22, 0.1], atol=0.01)
    (bars,) = ask.shear("step").windstat.plot(fig=Figure())
    assert sum(bars.datavalues) == ask.shear("step")["count"].sum()
    (mesh,) = ask.shear(("sector", "hour")).windstat.plot(fig=Figure())
    assert mesh.get_array().shape == (12, 24)


def test_turbulence(site):
    found = site[0].windstat.turbulence(sectors=2)
    representative, _ = found.windstat.plot(fig=Figure())
    assert representative.get_ydata()[14] == found.representative_intensity_15
    facets = found.windstat.plot(col="sector", fig=Figure())
    assert facets.artists[1][1].get_ydata()[9] == found.sector_intensity.sel(sector=180, speed=10)


def test_the_long_term_lies_over_its_measurements(site):
    mast, reference = site
    months, measured, _ = mast.windstat.long_term(reference).windstat.plot.long_term(
        mast, fig=Figure()
    )
    known = np.isfinite(measured.get_ydata())
    assert (known.size, known.sum()) == (24, 10)
    assert_allclose(months.get_ydata()[known], measured.get_ydata()[known], rtol=0.05)
    with pytest.raises(ValueError, match="result of long_term"):
        reference.windstat.plot.long_term()
