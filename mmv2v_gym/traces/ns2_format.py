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
_SET = rf"set\s+([xyz])_\s+{_VALUE}"
_MOVE = rf"setdest\s+(\S+)\s+(\S+)\s+{_VALUE}"
COMMAND = re.compile(rf"{_AT}\$node_\(\s*(\w+)\s*\)\s+(?:{_SET}|{_MOVE})", re.IGNORECASE)
_SETDEST, _SET_X, _SET_Y = range(3)
_ROW_SIZE = 6  # a command is kept as its time, its line, its kind, and x, y and speed
# SUMO's exporter rounds, so the move with which a node enters may be this long.
_ENTRY_MOVING_M = 0.1
_ENTRY_STANDING_M = 1.0
_INSTANT_S = 1e-5  # before a jump, the last sample stands this much earlier
_JUMP_M = 0.01

_Corner = tuple[float, complex]  # a time and a place. A path joins its corners by straight lines


def read_ns2(pieces: Iterator[str], samples: Samples, lines_before: int) -> None:
    """Follow each node's commands, and add its path to `samples`."""
    samples.use(NS2)
    commands = _commands_by_node(pieces, samples, lines_before)
    paths = {node: _follow(samples, node, rows) for node, rows in commands.items()}
    if not paths:
        return

    # SUMO's exporter starts each node with a move to where it is, and stops once it leaves.
    come_and_go = all(path.enters or path.is_fixed for path in paths.values())
    last_command_s = max(path.last_command_s for path in paths.values())
    last_arrival_s = max(path.corners[-1][0] for path in paths.values())
    end_s = min(last_arrival_s, last_command_s + _OVERRUN_S)
    for node, path in paths.items():
        if path.is_fixed or not come_and_go:
            path.stand_until(end_s)
        _sample(samples, node, path.corners, end_s, path.line)


def _commands_by_node(
    pieces: Iterator[str], samples: Samples, lines_before: int
) -> dict[str, array]:
    nodes: dict[str, array] = {}
    for line, text in enumerate(whole_lines(pieces, samples, lines_before), lines_before + 1):
        found = COMMAND.match(text.strip())
        if found is None:
            _check_harmless(text, line, samples)
            continue
        time, node, axis, value, *target = found.groups()
        written = [value] * 3 if axis else target
        x, y, speed = (samples.number("a number", one, line) for one in written)
        if not axis and (speed < 0 or time is None):
            raise samples.error("setdest needs a time, and a speed of 0 or more", line)
        time_s = -math.inf if time is None else samples.number("time", time, line)
        command = {"": _SETDEST, "x": _SET_X, "y": _SET_Y}.get((axis or "").lower())
        if command is not None:  # Z_ is ignored
            nodes.setdefault(node, array("d")).extend([time_s, line, command, x, y, speed])
    return nodes


def _check_harmless(text: str, line: int, samples: Samples) -> None:
    """Refuse a line that we cannot read, if it may move a node."""
    is_comment = text.lstrip().startswith("#")
    if "$node_" in text.lower() and not is_comment and "random-motion" not in text:
        raise samples.error("this command is neither set X_, set Y_ nor a whole setdest", line)


class _Path:
    def __init__(self, line: int) -> None:
        self.line = line  # of its first command
        self.corners: list[_Corner] = []
        self.enters = False
        self.is_fixed = True  # until a command moves it
        self.last_command_s = 0.0

    def obey(self, time_s: float, command: int, x: float, y: float, speed: float) -> None:
        """Carry out one command. That of an axis has its value in `x`."""
        place = self._cut(time_s)
        self.last_command_s = time_s
        if command == _SET_X:  # a jump, which ends one track and starts another
            self.corners.append((time_s, complex(x, place.imag)))
        elif command == _SET_Y:
            self.corners.append((time_s, complex(place.real, x)))
        elif speed > 0:
            target = complex(x, y)
            self.corners.append((time_s + abs(target - place) / speed, target))

    def stand_until(self, end_s: float) -> None:
        """Have the node wait at its first place from time 0, and at its last until `end_s`."""
        first_s, first = self.corners[0]
        last_s, last = self.corners[-1]
        self.corners = [(min(0.0, first_s), first), *self.corners, (max(end_s, last_s), last)]

    def _cut(self, time_s: float) -> complex:
        """End the move under way at `time_s`, and return the place then."""
        end_s, end = self.corners[-1]
        if end_s > time_s:
            self.corners.pop()
            start_s, start = self.corners[-1]
            end = start + (end - start) * (time_s - start_s) / (end_s - start_s)
        self.corners.append((time_s, end))
        return end


def _follow(samples: Samples, node: str, commands: array) -> _Path:
    rows = np.reshape(commands, (-1, _ROW_SIZE))
    path = _Path(line=int(rows[0, 1]))
    start: dict[int, float] = {}  # by command: its x and y before it first moves
    by_time_and_line = np.lexsort((rows[:, 1], rows[:, 0]))
    for time_s, line, command, x, y, speed in rows[by_time_and_line].tolist():
        if path.is_fixed and command != _SETDEST:
            start[command] = x
            continue
        if path.is_fixed:
            if len(start) < 2:
                raise samples.error(f"node {node} moves before its X_ and Y_ are set", int(line))
            place = complex(start[_SET_X], start[_SET_Y])
            path.corners = [(time_s, place)]
            path.is_fixed = False
            rounding_m = _ENTRY_MOVING_M if speed else _ENTRY_STANDING_M
            path.enters = abs(complex(x, y) - place) <= rounding_m
        path.obey(time_s, command, x, y, speed)
    if len(start) < 2:
        raise samples.error(f"node {node} lacks X_ or Y_", path.line)
    if path.is_fixed:
        path.corners = [(0.0, complex(start[_SET_X], start[_SET_Y]))]
    return path


def _sample(samples: Samples, node: str, corners: list[_Corner], end_s: float, line: int) -> None:
    """Add a path's corners, and samples between them that are at most `STEP_S` apart."""

    def add(time_s: float, place: complex, move: complex) -> None:
        heading_rad = math.atan2(move.imag, move.real) if abs(move) > 1e-6 else math.nan
        samples.add_exact(node, time_s, place, heading_rad, line)

    legs = [
        (start_s, start, stop_s, stop)
        for (start_s, start), (stop_s, stop) in itertools.pairwise(corners)
        if stop_s - start_s > 2 * _INSTANT_S and start_s < end_s
    ]
    if not legs:
        add(*corners[-1], 0)
    leg_starts = [start for _, start, _, _ in legs]
    for leg, next_start in itertools.zip_longest(legs, leg_starts[1:]):
        start_s, start, stop_s, stop = leg
        velocity = (stop - start) / (stop_s - start_s)
        stop_s = min(stop_s, end_s)
        steps = math.ceil((stop_s - start_s) / STEP_S)
        for time_s in np.linspace(start_s, stop_s, steps + 1).tolist()[:-1]:
            add(time_s, start + velocity * (time_s - start_s), velocity)

        reached = start + velocity * (stop_s - start_s)
        if next_start is None:
            add(stop_s, reached, velocity)
        elif abs(next_start - stop) > _JUMP_M:
            add(stop_s - _INSTANT_S, reached, velocity)
