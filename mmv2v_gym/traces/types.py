"""What a vehicle type's name says of it, word by word."""

import functools
import re

TRUCK_WORDS = ("truck", "lorry", "trailer", "bus", "coach")
_TRUCKS = {
    *TRUCK_WORDS,
    *("trucks", "lorries", "trailers", "buses", "coaches"),
    *("semitrailer", "semitruck", "firetruck", "minibus", "citybus", "schoolbus", "trolleybus"),
}
_NO_VEHICLES = {"pedestrian", "pedestrians", "pedtype", "containertype"}
_NO_ROAD_VEHICLES = {  # as words of a name, or of a class
    *("subway", "metro", "underground", "rail", "train", "tram", "monorail", "funicular", "cable"),
    *("ship", "ferry", "boat", "aircraft", "drone", "bicycle", "wheelchair"),
}

DEFAULT_SIZE_M = (5.0, 1.8)  # SUMO's default car
# Length, width and height by vehicle class, as SUMO 1.29 reports them. Any other is that car.
CLASS_SIZES_M = {
    "bicycle": (1.6, 0.65, 1.7),
    "scooter": (1.2, 0.5, 1.7),
    "wheelchair": (1.2, 0.72, 1.2),
    "moped": (2.1, 0.78, 1.7),
    "motorcycle": (2.2, 0.9, 1.5),
    "delivery": (6.5, 2.16, 2.86),
    "emergency": (6.5, 2.16, 2.86),
    "truck": (7.1, 2.4, 2.4),
    "trailer": (16.5, 2.55, 4.0),
    "bus": (12.0, 2.5, 3.4),
    "coach": (14.0, 2.6, 4.0),
    "tram": (22.0, 2.4, 3.2),
    "subway": (109.5, 3.0, 3.6),
    "rail_urban": (109.5, 3.0, 3.6),
    "rail": (135.0, 2.84, 3.75),
    "rail_electric": (200.0, 2.95, 3.89),
    "rail_fast": (200.0, 2.95, 3.89),
    "ship": (17.0, 4.0, 4.0),
    "aircraft": (72.7, 79.8, 1.5),
    "cable_car": (2.4, 1.5, 2.2),
    "drone": (0.5, 0.5, 1.5),
}
OLD_CLASSES = {  # which SUMO still takes as a `vClass`
    "cityrail": "rail_urban",
    "lightrail": "tram",
    "public_emergency": "emergency",
    "public_transport": "bus",
    "rail_slow": "rail",
    "transport": "truck",
}
OWN_TYPES = {  # SUMO's, which need no `<vType>`, each with its class
    "default_vehtype": "passenger",
    "default_taxitype": "taxi",
    "default_biketype": "bicycle",
    "default_railtype": "rail",
    "default_pedtype": "pedestrian",
    "default_containertype": "container",
}
_CLASSES = {name: name for name in CLASS_SIZES_M} | {
    "bike": "bicycle",
    "biketype": "bicycle",
    "motorbike": "motorcycle",
    "railtype": "rail",
}


@functools.lru_cache(maxsize=4096)
def words_of(kind: str) -> tuple[str, ...]:
    """`cityBus_2` has the words city and bus. SUMO appends `@id` to one vehicle's own copy."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", kind.partition("@")[0])
    return tuple(re.findall(r"[^\W\d_]+", spaced.lower()))


def is_truck(kind: str) -> bool:
    """Whether the name has a word for a truck or a bus."""
    return bool(_TRUCKS.intersection(words_of(kind)))


def is_no_vehicle(kind: str) -> bool:
    """Whether the name stands for persons or containers."""
    words = words_of(kind)
    return bool(_NO_VEHICLES.intersection(words)) or words in (("person",), ("ped",))


def may_lack_radio(kind: str) -> bool:
    """Whether the name stands for something that is no motor vehicle of the road."""
    return bool(_NO_ROAD_VEHICLES.intersection(words_of(kind)))


def plain_name(kind: str) -> str:
    """A type as settings name it: in lower case, and without SUMO's `@id`."""
    return kind.partition("@")[0].lower()


def class_of(kind: str) -> str | None:
    """The last of SUMO's classes that the name holds."""
    words = words_of(kind)
    for k in reversed(range(len(words))):
        with_word_before = "_".join(words[max(k - 1, 0) : k + 1])  # as in rail_urban
        for phrase in (with_word_before, words[k]):
            if phrase in _CLASSES:
                return _CLASSES[phrase]
    return None
