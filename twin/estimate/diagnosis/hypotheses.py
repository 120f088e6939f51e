"""The table of hypotheses: all that can happen to a panel or an instrument, how often, and by how much.

No rate here has been measured. They are our judgement, and docs/method.md gives the reasons.
"""

from typing import Literal, NamedTuple

from viptwin.estimate.inputs import priors

Source = Literal["meter", "tag", "va_q_check", "lift-off", "laboratory", "thermography"]
Condition = Literal["sound", "ages_faster", "poor", "leak", "vented", "replaced"]
Part = Literal["sensor", "thermometer", "logger", "panel"]

# The panel. Its failures come at the rates of `priors`, and half of them are punctures.
FAILURES = priors.INSTALLATION_FAILURE_SHARE, priors.LATER_FAILURES_A_YEAR
PUNCTURE_SHARE = 0.5
FASTER_FROM_NEW, FASTER_A_YEAR, GETTER_SPENT_A_YEAR = 0.02, 0.001, 0.15
POOR_FROM_NEW, RESEALED_A_YEAR = 0.01, 2e-4  # air got in, and no more follows
REPLACED_UNRECORDED_A_YEAR = 0.05  # of failed panels


class Fault(NamedTuple):
    """Its size is normal: the logarithm of a factor on the reading, or W/m²."""

    name: str
    from_the_start: float  # the share of instruments
    a_year: float
    mean: float
    deviation: float
    takes_days: tuple[float, ...] = (0,)  # to reach that size
    is_offset: bool = False
    part: Part = "sensor"


METER_FAULTS = (
    Fault("gain", 0.0, 0.005, 0.0, 0.06),
    Fault("joint", 0.1, 0.0, 0.12, 0.1),
    Fault("offset", 0.02, 0.005, 0.0, 0.3, is_offset=True),
    Fault("detached", 0.01, 0.01, -0.5, 0.3),
    Fault("detached", 0.0, 0.01, -0.4, 0.15, (90, 360, 1440)),
    Fault("reversed", 0.01, 5e-4, -2.0, 0.3),
    Fault("scale", 0.02, 1e-3, 0.0, 0.5),
    Fault("scale", 0.01, 2e-4, 0.0, 2.5),
    Fault("scale", 0.0, 3e-5, 0.5, 0.7, (360,)),
    Fault("loose", 0.003, 0.003, 0.7, 0.8, (0, 4), part="thermometer"),
    Fault("loose", 0.0, 2e-4, 0.6, 0.4, (90, 360), part="thermometer"),
    Fault("logger_zero", 0.0, 0.02, 0.0, 0.4, is_offset=True, part="logger"),
    Fault("logger_scale", 0.0, 0.01, 0.0, 0.1, part="logger"),
)
# A step, and the share of readings that are as far off by themselves: a slip, or an entry for the wrong panel
TAG_FAULTS = Fault("step", 2e-3, 3e-4, 0.0, 2.0), 3e-5
HAND_FAULTS = Fault("step", 1e-4, 1e-4, 0.0, 3.0), 1e-3  # an instrument brought to the panel can be checked
# Once a panel has been found failed, its defect may grow or clog. This shows in each instrument like a fault.
WORSENING = (
    Fault("worsens", 0.0, 0.02, 0.9, 0.35, part="panel"),
    Fault("worsens", 0.0, 0.3, 0.15, 0.15, (90, 360), part="panel"),
)
MENDED_SHARE = 0.1  # of faults, each time that their age grows e-fold

# A meter that errs by less is allowed for, and calls for nobody.
TOLERATED_STEP, TOLERATED_FROM_THE_START, TOLERATED_OFFSET = 0.12, 0.25, 0.5

DESCRIPTIONS = {
    "sound": "It is sound.",
    "ages_faster": "It ages faster than its data sheet says, but too slowly for a leak.",
    "poor": "Air got in once, as at the factory, and no more follows.",
    "leak": "It leaks.",
    "vented": "It has lost its vacuum.",
    "replaced": "It failed, and was replaced without a record.",
    "right": "It reads rightly.",
    "gain": "Its sensitivity has shifted a little.",
    "joint": "It has read high from the start, as near a joint.",
    "offset": "Its zero has shifted.",
    "detached": "It has lost contact with the panel.",
    "reversed": "It is reversed.",
    "scale": "Its scale is wrong.",
    "loose": "A thermometer has come loose.",
    "logger_zero": "Its logger's zero has shifted.",
    "logger_scale": "Its logger's scale has shifted.",
    "step": "Its readings have stepped.",
    "worsens": "It reads rightly, and the failure has changed its pace.",
    "outlier": "One reading is wrong.",
}
