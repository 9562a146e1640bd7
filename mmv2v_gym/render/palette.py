"""Colours, chosen so that roles and link states stay apart for colour-blind readers too."""

from mmv2v_gym.core.view.diagnosis import ASSOCIATING, BEHIND_BUILDING, BLOCKED, GOOD, MISALIGNED

PAPER = (250, 250, 248)
INK = (30, 34, 40)
FAINT = (110, 116, 124)
ASPHALT = (226, 228, 231)
MARKING = (255, 255, 255)
BUILDING = (222, 208, 186)
WALL = (160, 142, 114)
TX = (31, 78, 156)
RX = (255, 255, 255)
BEAM_OPACITY = 56
BANDS = ((RX, INK), (INK, RX), ((240, 228, 66), INK), ((86, 180, 233), INK))  # a disc, its number
STATES = {
    GOOD: ("good", (0, 150, 110)),
    BLOCKED: ("blocked", (235, 150, 0)),
    MISALIGNED: ("misaligned", (200, 20, 70)),
    ASSOCIATING: ("associating", (120, 70, 220)),
    BEHIND_BUILDING: ("hidden", (70, 45, 20)),
}


def beam_shades() -> list[int]:
    """Red, green and blue in turn, of one to four beams of each state on the open road."""
    shades = []
    for state in (GOOD, BLOCKED, MISALIGNED, ASSOCIATING):
        _, colour = STATES[state]
        for layers in range(1, 5):
            shows_through = (1 - BEAM_OPACITY / 255) ** layers
            for own, ground in zip(colour, ASPHALT):
                shades.append(round(own + (ground - own) * shows_through))
    return shades
