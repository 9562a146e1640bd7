"""ns-2 movement files. `setdest` gives a target and a speed, and holds until the next one."""

import itertools
import math
import re
from array import array
from collections.abc import Iterator

import numpy as np

from mmv2v_gym.traces.csv_format import whole_lines
from mmv2v_gym.traces.layouts import NS2
from mmv2v_gym.traces.samples import Samples

STEP_S = 1.0  # the longest time between the samples that we make of a path
_OVERRUN_S = 3600  # how long after the last command a node is still followed to its target
_AT = r"(?:\$ns_?\s+at\s+(\S+)\s+[\"“”]?\s*)?\\?"
_VALUE = r"([^\s\"”;]+)"
_SET, _MOVE = rf"set\s+([xyz])_\s+{_VALUE}", rf"setdest\s+(\S+)\s+(\S+)\s+{_VALUE}"
COMMAND = re.compile(rf"{_AT}\$node_\(\s*(\w+)\s*\)\s+(?:{_SET}|{_MOVE})", re.IGNORECASE)
_SETDEST, _SET_X, _SET_Y = range(3)


def read_ns2(pieces: Iterator[str], samples: Samples, lines_before: int) -> None:
    samples.use(NS2)
    nodes: dict[str, array] = {}  # rows of time, line, command and its three numbers
    for line, text in enumerate(whole_lines(pieces, samples, lines_before), lines_before + 1):
        if found := COMMAND.match(text.strip()):
            time, node, axis, value, *target = found.groups()
            numbers = [
                samples.number("a number", one, line) for one in ([value] * 3 if axis else target)
            ]
            command = {"x": _SET_X, "y": _SET_Y, "z": -1}[axis.lower()] if axis else _SETDEST
            if command == _SETDEST and (numbers[2] < 0 or time is None):
                raise samples.error("setdest needs a time, and a speed of 0 or more", line)
            when = -math.inf if time is None else samples.number("time", time, line)
            if command >= 0:
                nodes.setdefault(node, array("d")).extend([when, line, command, *numbers])
        elif (
            "$node_" in text.lower()
            and not text.lstrip().startswith("#")
            and "random-motion" not in text
        ):
            raise samples.error("this command is neither set X_, set Y_ nor a whole setdest", line)

    paths = {
        node: _follow(samples, node, np.reshape(rows, (-1, 6))) for node, rows in nodes.items()
    }
    # SUMO's exporter starts each node with a move to where it is, and stops once it leaves.
    come_and_go = all(path.enters or path.is_fixed for path in paths.values())
    last_s = max((path.last_command_s for path in paths.values()), default=0.0)
    end_s = min(
        max((path.corners[-1][0] for path in paths.values()), default=0.0), last_s + _OVERRUN_S
    )
    for node, path in paths.items():
        corners = path.corners
        if path.is_fixed or not come_and_go:
            corners = [
                (min(0.0, corners[0][0]), corners[0][1]),
                *corners,
                (max(end_s, corners[-1][0]), corners[-1][1]),
            ]
        _sample(samples, node, corners, end_s, path.line)


class _Path:
    def __init__(self, line: int) -> None:
        self.corners: list[tuple[float, complex]] = []  # times and places, joined by lines
        self.line, self.enters, self.last_command_s = line, False, 0.0
        self.is_fixed = True  # until a command moves it

    def cut(self, time_s: float) -> complex:
        """End the move under way at `time_s`, and return the place then."""
        end_s, end = self.corners[-1]
        if end_s > time_s:
            self.corners.pop()
            start_s, start = self.corners[-1]
            end = start + (end - start) * (time_s - start_s) / (end_s - start_s)
        self.corners.append((time_s, end))
        return end


def _follow(samples: Samples, node: str, rows: np.ndarray) -> _Path:
    path, start = _Path(int(rows[0, 1])), [math.nan, math.nan]
    for time_s, line, command, x, y, speed in rows[np.lexsort((rows[:, 1], rows[:, 0]))].tolist():
        if command != _SETDEST and not path.corners:
            start[int(command) - _SET_X] = x
            continue
        if not path.corners:
            if math.isnan(sum(start)):
                raise samples.error(f"node {node} moves before its X_ and Y_ are set", int(line))
            path.corners, path.is_fixed = [(time_s, complex(*start))], False
            path.enters = math.dist([x, y], start) <= (0.1 if speed else 1.0)  # but for rounding
        place, path.last_command_s = path.cut(time_s), time_s
        if command != _SETDEST:  # a jump, which ends one track and starts another
            path.corners.append(
                (time_s, complex(x, place.imag) if command == _SET_X else complex(place.real, x))
            )
        elif speed > 0:
            path.corners.append((time_s + abs(complex(x, y) - place) / speed, complex(x, y)))
    if math.isnan(sum(start)):
        raise samples.error(f"node {node} lacks X_ or Y_", path.line)
    path.corners = path.corners or [(0.0, complex(*start))]
    return path


def _sample(
    samples: Samples, node: str, corners: list[tuple[float, complex]], end_s: float, line: int
) -> None:
    def add(time_s: float, place: complex, move: complex) -> None:
        heading_rad = math.atan2(move.imag, move.real) if abs(move) > 1e-6 else math.nan
        samples.add_exact(node, time_s, place, heading_rad, line)

    legs = [(a, b) for a, b in itertools.pairwise(corners) if b[0] - a[0] > 2e-5 and a[0] < end_s]
    for k, ((start_s, start), (stop_s, stop)) in enumerate(legs):
        velocity, stop_s = (stop - start) / (stop_s - start_s), min(stop_s, end_s)
        steps = math.ceil((stop_s - start_s) / STEP_S)
        for time_s in np.linspace(start_s, stop_s, steps + 1).tolist()[:-1]:
            add(time_s, start + velocity * (time_s - start_s), velocity)
        is_last = k + 1 == len(legs)
        if is_last or abs(legs[k + 1][0][1] - stop) > 0.01:
            add(stop_s - 1e-5 * (not is_last), start + velocity * (stop_s - start_s), velocity)
    if not legs:
        add(*corners[-1], 0)
