"""What stands between a plant's readings and the filter, so that a sensor's trouble is not taken for wear."""

from opportune.screen.checks import Screen, screen_for
from opportune.screen.lives import Passed, all_lives, many
from opportune.screen.watch import Trouble, Watch

__all__ = ["Passed", "Screen", "Trouble", "Watch", "all_lives", "many", "screen_for"]
