import numpy as np
import xarray as xr

import windstat


def test_a_long_record_stored_by_step_equals_the_same_stored_by_station():
    by_step = windstat.synthetic_network(stations=20, days=1500)
    by_station = by_step.map(lambda array: array.T.copy(data=np.ascontiguousarray(array.T)))
    weights = np.random.default_rng(0).random(by_step.sizes["time"])
    one, other = (ds.windstat.jdf(weights=weights) for ds in (by_step, by_station))
    xr.testing.assert_allclose(one, other, rtol=1e-6, atol=1e-12)
