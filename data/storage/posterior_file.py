"""Writes ArviZ's InferenceData as a NetCDF-4 file, which `arviz.from_netcdf` reads.

ArviZ's own writer spends ten milliseconds on each variable, and the early-growth stage has hundreds: a tenth of a whole
run. This one uses h5py alone, since NetCDF-4 is HDF5 with a dimension scale for each axis.
"""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..results import InferenceData

if TYPE_CHECKING:
    import h5py
    from xarray import Dataset, Variable

_TIME_ENCODING = {"units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian"}
# A smaller variable would only grow by the index that compression needs.
_COMPRESSED_FROM_BYTES = 16_000


def write_posterior(path: Path, posterior: InferenceData) -> None:
    import h5py

    with h5py.File(path, "w", track_order=True) as file:
        for name in posterior.groups():
            _write_group(file.create_group(name, track_order=True), posterior[name])


def _write_group(group: "h5py.Group", dataset: "Dataset") -> None:
    group.attrs.update(dataset.attrs)
    axes = {axis: _write_variable(group, str(axis), dataset[axis].variable) for axis in dataset.sizes}
    for axis, scale in axes.items():
        scale.make_scale(str(axis))
    for name, variable in dataset.variables.items():
        if name not in axes:
            stored = _write_variable(group, str(name), variable)
            for position, axis in enumerate(variable.dims):
                stored.dims[position].attach_scale(axes[axis])


def _write_variable(group: "h5py.Group", name: str, variable: "Variable") -> "h5py.Dataset":
    import h5py

    values = variable.values
    attributes = dict(variable.attrs)
    if values.dtype.kind == "M":
        values = values.astype("datetime64[s]").astype(np.int64)
        attributes = attributes | _TIME_ENCODING
    elif values.dtype.kind in "OU":
        values = values.astype(h5py.string_dtype())
    packing = {"compression": 1, "shuffle": True} if values.nbytes >= _COMPRESSED_FROM_BYTES else {}
    stored = group.create_dataset(name, data=values, **packing)
    stored.attrs.update(attributes)
    return stored
