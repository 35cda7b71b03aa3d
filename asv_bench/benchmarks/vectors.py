"""Whether the tuned kernels compile to vector arithmetic, on whatever processor this is."""

import re
import sys

import numba
from numba.core.dispatcher import Dispatcher

from .grids import components

KERNELS = {
    "gumbel.fit_rows": lambda ds: ds.windstat.fit("gumbel"),
    "gev.fill_likelihood": lambda ds: ds.windstat.fit("gev"),
    "mixture.fill_likelihood": lambda ds: ds.windstat.fit("weibull_mixture"),
    "moments.fill_moments": lambda ds: ds.windstat.fit("gamma"),
    "moments.add_chebyshev_sums": lambda ds: ds.chunk(time=20).windstat.fit().compute(),
    "tiles.count_samples": lambda ds: ds.windstat.power_density(),
    "tilt.match_moments": lambda ds: ds.windstat.jdf(),
}
# LLVM writes vector arithmetic in this way for every instruction set.
VECTOR_ARITHMETIC = re.compile(r"= f(?:add|mul) [a-z ]*<(?:vscale x )?\d+ x (?:double|float)>")


class Vectorisation:
    params = list(KERNELS)
    param_names = ["kernel"]
    unit = "instructions"

    def track_vector_arithmetic(self, name):
        KERNELS[name](components((10_000, 2, 2)))
        module, function = name.split(".")
        (kernel,) = (
            found
            for path, loaded in list(sys.modules.items())
            if path.endswith(f".kernels.{module}")
            and isinstance(found := getattr(loaded, function, None), Dispatcher)
        )
        # A kernel that was loaded from the cache cannot be inspected.
        options = {key: value for key, value in kernel.targetoptions.items() if key != "nopython"}
        fresh = numba.njit(kernel.signatures[0], **options)(kernel.py_func)
        return len(VECTOR_ARITHMETIC.findall(fresh.inspect_llvm(fresh.signatures[0])))
