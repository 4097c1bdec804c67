"""xarray's DataArray and Dataset. Their samples run along the dimension that has the times."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from streamtv._errors import InputError
from streamtv._frames import base, from_pandas
from streamtv._frames.base import Convert, Floats, Frame, Items

_Dims = tuple[Hashable, ...]
_Variables = Mapping[Hashable, xr.Variable]


def opened(data: xr.DataArray | xr.Dataset) -> Frame:
    return _Array(data, data.dims) if isinstance(data, xr.DataArray) else _Dataset(data)


def _kind(variable: xr.Variable) -> str:
    """The kind of its dtype. xarray may hold dates with a time zone as objects, and those count as dates."""
    dated = variable.dtype.kind == "O" and variable.ndim == 1 and from_pandas.holds_dates(variable.to_numpy())
    return "M" if dated else str(variable.dtype.kind)


def _timed(variables: _Variables, dims: _Dims) -> list[Hashable]:
    """The names of the variables that hold the times of one of `dims`."""
    names = [name for name, each in variables.items() if each.ndim == 1 and each.dims[0] in dims]
    dates, durations = ([i for i, name in enumerate(names) if _kind(variables[name]) == kind] for kind in "Mm")
    return [names[i] for i in base.time_columns(dates, durations)]


def _time_dim(variables: _Variables, dims: _Dims) -> Hashable | None:
    """The dimension named "time", or else the one that has times."""
    if "time" in dims:
        return "time"
    timed = _timed(variables, dims)
    # A dimension's own coordinate counts before others, such as the date on which each sensor was installed.
    found = [name for name in timed if name in dims] or [variables[name].dims[0] for name in timed]
    return found[0] if found else None


def _times(variables: _Variables, dims: _Dims) -> object | None:
    """The times along the first of `dims`."""
    if dims and dims[0] in variables and _kind(variables[dims[0]]) in "Mm":
        timed = [dims[0]]
    else:
        timed = _timed(variables, dims[:1])
    if len(timed) > 1:
        raise base.several_times([base.shown(name) for name in timed])
    return variables[timed[0]].to_index() if timed else None


def _items(variable: xr.Variable, argument: str) -> Items:
    if variable.ndim != 1:
        return Items(variable.to_numpy())
    return from_pandas.opened(variable.to_index()).items(argument)


def _aligned(other: object, dims: _Dims) -> object:
    if isinstance(other, xr.DataArray) and other.dims and set(other.dims) <= set(dims):
        bare = xr.DataArray(other.variable)
        return bare.expand_dims([dim for dim in dims if dim not in other.dims]).transpose(*dims).to_numpy()
    return other


def _refilled(given: xr.DataArray, array: Floats, dims: _Dims) -> xr.DataArray:
    result = given.copy(deep=False, data=array.transpose([dims.index(dim) for dim in given.dims]))
    # The encoding of the samples, such as 16-bit integers, would round the fit when it is saved.
    result.encoding = {}
    return result


class _Array(Frame):
    """A DataArray, read with its dimensions in the order of `dims`."""

    def __init__(self, given: xr.DataArray, dims: _Dims) -> None:
        self._given, self._dims = given, dims
        self._time_dim = _time_dim(given.coords.variables, given.dims)
        self.axis = -1 if self._time_dim is None else dims.index(self._time_dim)
        if len(dims) == 1 and given.name is not None:
            self.names = (given.name,)
        elif len(dims) == 2 and dims[1] in given.indexes:
            self.names = tuple(given.indexes[dims[1]].tolist())

    def numbers(self, argument: str, convert: Convert) -> Floats:
        array = self._given.variable.transpose(*self._dims).to_numpy()
        if self._given.name is None:
            return convert(array, argument)
        return base.column_numbers(array, self._given.name, argument, convert)

    def times(self) -> object | None:
        return _times(self._given.coords.variables, self._dims)

    def items(self, argument: str) -> Items:
        return _items(self._given.variable, argument)

    def like(self, array: Floats) -> object:
        return _refilled(self._given, array, self._dims)

    def snapshot(self) -> object:
        return self._given.copy(deep=False)

    def by_rows(self) -> Frame:
        return _Array(self._given, tuple(sorted(self._dims, key=lambda dim: dim != self._time_dim)))

    def axis_named(self, name: str) -> int | None:
        return self._dims.index(name) if name in self._dims else None

    def aligned(self, other: object) -> object:
        return _aligned(other, self._dims)


class _Dataset(Frame):
    """Its variables are the columns, so they lie along a last axis after the dimensions that they share."""

    def __init__(self, given: xr.Dataset) -> None:
        self._given = given
        self._timed = [name for name in _timed(given.variables, tuple(given.sizes)) if name in given.data_vars]
        self._kept = [name for name in given.data_vars if name not in self._timed]
        self.names = tuple(self._kept)
        self._dims: _Dims = max((given.variables[name].dims for name in self._kept), key=len, default=())
        time_dim = _time_dim(given.variables, self._dims)
        self.axis = max(len(self._dims) - 1, 0) if time_dim is None else self._dims.index(time_dim)

    def numbers(self, argument: str, convert: Convert) -> Floats:
        base.check_has_numbers(argument, self._timed, len(self._kept))
        columns = []
        for name in self._kept:
            variable = self._given.variables[name]
            if not variable.dims or set(variable.dims) != set(self._dims):
                reason = f"its dimensions are {variable.dims}, not {self._dims or 'those of a signal'}"
                place = f"variable {base.shown(name)} of {argument}"
                raise InputError(f"{reason}; leave it out, or make it a coordinate", None, place)
            columns.append(base.column_numbers(variable.transpose(*self._dims).to_numpy(), name, argument, convert))
        return base.side_by_side(columns, (0,))

    def times(self) -> object | None:
        return _times(self._given.variables, self._dims)

    def items(self, argument: str) -> Items:
        base.check_one_column(argument, len(self._given.data_vars))
        return _items(self._given.variables[next(iter(self._given.data_vars))], argument)

    def like(self, array: Floats) -> object:
        fits = zip(self._kept, np.moveaxis(array, -1, 0), strict=True)
        return self._given.assign({name: _refilled(self._given[name], fit, self._dims) for name, fit in fits})

    def snapshot(self) -> object:
        return self._given.copy(deep=False)

    def axis_named(self, name: str) -> int | None:
        return self._dims.index(name) if name in self._dims else None

    def aligned(self, other: object) -> object:
        array = _aligned(other, self._dims)
        return other if array is other else np.asarray(array)[..., None]
