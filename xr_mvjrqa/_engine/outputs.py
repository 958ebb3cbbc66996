"""What a job hands up: arrays whose axes have names."""

from collections.abc import Mapping
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np


class Axis(Enum):
    """An axis of one recording's output. No name of a user's dimension can equal one."""

    SYSTEM = auto()  # the systems, in the order given
    MATRIX = auto()  # each system's recurrence matrix, then the joint one of two
    LINK = auto()  # pairs of systems
    SOURCE = auto()  # the two ends of the links, once they are laid out as a square
    TARGET = auto()
    KIND = auto()  # of a direct link: lagged, then simultaneous
    RATE = auto()  # the target rates; of length 1 for a fixed radius
    TRIAL = auto()  # of a job that takes whole sets of trials
    FIELD = auto()  # the fields of a record, such as a threshold
    DRAW = auto()  # the observed value, then the surrogates'
    TIME = auto()  # the steps of a recording
    BLOCK = auto()  # of consecutive valid times
    MODE = auto()  # of a pattern
    CHANNEL = auto()
    LENGTH = auto()  # of a line
    SEPARATION = auto()  # a diagonal of a recurrence plot
    ROW = auto()  # of a recurrence plot
    COLUMN = auto()
    LAG = auto()  # of the mutual information
    DIMENSION = auto()  # of an embedding

    __hash__ = object.__hash__  # Enum's own is slow, and xarray hashes dimensions all the time.


class Output(NamedTuple):
    """One array of a job, less the recordings' own axes, which come first."""

    axes: Mapping[Axis, int]
    blank: Any = np.nan  # the value for a recording without pairs; it also sets the type

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.axes.values())

    @property
    def dtype(self) -> np.dtype:
        return np.asarray(self.blank).dtype

    def blanks(self) -> np.ndarray:
        return np.full(self.shape, self.blank)


Outputs = dict[str, Output]
# The values of some outputs, under the same names.
Arrays = dict[str, np.ndarray]
