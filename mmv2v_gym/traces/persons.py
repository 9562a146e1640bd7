"""SUMO's CSV lists persons and containers in the vehicles' own columns, where its XML has tags.

Such a row has no lane, and has an edge. So has every vehicle of a mesoscopic run, so those rows are
kept until a vehicle in a lane shows that they are not.
"""

from collections.abc import Collection, Mapping

from mmv2v_gym.traces.samples import NO_VEHICLE, Samples

CURE = "write them apart with sumo --person-fcd-output, or give their types in trace_vtypes"


class PersonFilter:
    """Decides, row by row, which of a table's rows are vehicles."""

    def __init__(self, samples: Samples, columns: Collection[str], x_name: str) -> None:
        self.samples = samples
        self.can_tell = "lane" in columns or "edge" in columns
        self.person_first = x_name.startswith(("person", "container"))
        self.seen_lane = False

    def admits(self, cells: Mapping[str, str]) -> bool:
        """Whether to keep a row. The first one in a lane shows that all before it were persons."""
        if not self.can_tell:
            return True
        has_lane = bool(cells.get("lane", "").strip())
        may_have_edge = "edge" not in cells or bool(cells["edge"].strip())
        if may_have_edge and not has_lane:
            if self.seen_lane:
                self.samples.left_out[NO_VEHICLE] += 1
            return not self.seen_lane
        if not self.seen_lane:
            self.seen_lane = True
            self.samples.left_out[NO_VEHICLE] += self.samples.rows
            self.samples.clear()
        return True

    def finish(self) -> None:
        """Note a doubt if persons may have been kept."""
        if not self.samples.from_sumo or self.seen_lane:
            return
        if self.can_tell:
            cause = "no row has a lane, as in a mesoscopic run"
        elif self.person_first or self.samples.left_out[NO_VEHICLE]:
            cause = "it holds persons or containers, and has no lane column"
        else:
            return
        self.samples.doubts.append(f"{cause}, so persons cannot be told from vehicles; {CURE}")
