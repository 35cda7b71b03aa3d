"""The ``.windstat`` accessor: a table from method names to the modules that define them.

Each method is the function of the same name in that module, with the Dataset or DataArray as its
first argument. So a signature and its docstring are written once, and nothing heavy is imported
before it is used.
"""

from collections.abc import Callable
from importlib import import_module
from types import MethodType
from typing import Any

import xarray as xr

from windstat._core.labelled.results import require_kind


class _Method:
    """A function that takes records, bound on first access."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, accessor: "Accessor | None", owner: type) -> Callable[..., Any]:
        function = _load(self._module, self._name)
        return function if accessor is None else MethodType(function, accessor._obj)


class _Query:
    """A function that takes a result, chosen by the kind of that result."""

    def __init__(self, **module_by_kind: str) -> None:
        self._modules = module_by_kind

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, accessor: "Accessor | None", owner: type) -> Callable[..., Any]:
        if accessor is None:
            return _load(next(iter(self._modules.values())), self._name)
        try:
            kind = require_kind(accessor._obj, *self._modules, caller=self._name)
        except ValueError as error:
            return _refusal(error)
        return MethodType(_load(self._modules[kind], self._name), accessor._obj)


def _load(module: str, name: str) -> Any:
    return getattr(import_module(f"windstat.{module}"), name)


def _refusal(error: Exception) -> Callable[..., Any]:
    # Raising on the call, not on the lookup, keeps tab completion and `hasattr` working.
    def refuse(*args: Any, **kwargs: Any) -> Any:
        raise error

    return refuse


_DENSITY = "_density.labelled.queries"
_FIT = "_distributions.labelled.queries"


@xr.register_dataset_accessor("windstat")
@xr.register_dataarray_accessor("windstat")
class Accessor:
    """Wind statistics of a Dataset or DataArray, and queries of their results."""

    def __init__(self, obj: xr.Dataset | xr.DataArray) -> None:
        self._obj = obj

    wind = _Method("_core.labelled.wind")
    jdf = _Method("_density.labelled.jdf")
    fit = _Method("_distributions.labelled.fit")
    compare = _Method("_distributions.labelled.compare")
    maxima = _Method("_distributions.labelled.maxima")
    field = _Method("_field.labelled.field")
    cross_validate = _Method("_field.labelled.cross_validate")
    narx = _Method("_sysid.labelled.narx")

    pdf = _Query(joint_density=_DENSITY, distribution=_FIT)
    moment = _Query(joint_density=_DENSITY, distribution=_FIT)
    power_density = _Query(joint_density=_DENSITY, distribution=_FIT)

    probability = _Query(joint_density=_DENSITY)
    marginal = _Query(joint_density=_DENSITY)
    energy = _Query(joint_density="_density.labelled.energy")
    sample = _Query(joint_density="_density.labelled.sample")
    sector_table = _Query(joint_density="_density.labelled.sector_table")

    cdf = _Query(distribution=_FIT)
    quantile = _Query(distribution=_FIT)
    entropy = _Query(distribution=_FIT)
    return_level = _Query(distribution="_distributions.labelled.return_level")

    predict = _Query(narx="_sysid.labelled.prediction")
    simulate = _Query(narx="_sysid.labelled.prediction")
    validate = _Query(narx="_sysid.labelled.validation")
    transfer_function = _Query(narx="_sysid.labelled.transfer_function")

    to_tab = _Method("_io.tab")
    to_field_text = _Method("_io.field_text")

    @property
    def plot(self) -> Any:
        """Plots: call it for the usual picture of this object, or call one of its methods."""
        return _load("_plot.accessor", "PlotAccessor")(self._obj)
