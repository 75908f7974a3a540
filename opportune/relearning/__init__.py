"""Learning again, from a fleet that runs under a policy. `docs/relearning.md` tells how.

lives       an asset's reports, as the lives of its two units
trellis     what each life says of its hidden stages
estimation  the present model, with all that the lives can tell learnt anew
secondary   the same for the secondary unit
futures     how the lives that did not fail would have gone on
comparison  the present model and policy beside the new ones
conclusions the verdict and the warnings
"""

from opportune.relearning.lives import Life, Lives, SecondaryLife, Walk
from opportune.relearning.result import Relearning
from opportune.relearning.run import MOST_LIVES, most_readings, relearn

__all__ = ["MOST_LIVES", "Life", "Lives", "Relearning", "SecondaryLife", "Walk", "most_readings", "relearn"]
