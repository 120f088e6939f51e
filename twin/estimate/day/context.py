"""What the parts of one day's step share."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from viptwin.estimate.day.surroundings import Surroundings
from viptwin.estimate.detectors.air import AirScale
from viptwin.estimate.detectors.state import HELD, TRUSTED
from viptwin.estimate.filter.kalman import Belief
from viptwin.estimate.filter.tracker import ROW, Tracker
from viptwin.estimate.health.alert_state import DecidedAlert, Note
from viptwin.estimate.inputs.fleet import Fleet
from viptwin.estimate.inputs.wiring import Connections, Wiring
from viptwin.estimate.state import TwinState
from viptwin.models.constants import Array
from viptwin.report import AlertKind, Confidence, SensorFault


@dataclass
class DayContext:
    tracker: Tracker
    wiring: Wiring
    state: TwinState
    day: int
    wires: Connections
    age: Array  # s, at the day's end
    usual: Array  # `Climatology.usual`
    now_ms: int  # the time of the latest reading or inspection
    table: Array | None  # None on a day without readings
    around: Surroundings = field(init=False)
    measured_pressure: dict[int, float] = field(default_factory=dict)  # today's, as dry air at 296 K
    measured_conductivity: dict[int, float] = field(default_factory=dict)  # in a laboratory
    eventful: set[int] = field(default_factory=set)  # panels that get a history row today

    @property
    def fleet(self) -> Fleet:
        return self.tracker.fleet

    def has_sound_meter(self) -> Array:
        """By panel: it has no known leak, and its flux meter has earned trust and is not blamed."""
        is_believed = np.isin(self.state.detectors.meters.standing, (TRUSTED, HELD))
        return is_believed & (self.state.belief.mean[ROW.leak] == 0)

    def sound_belief(self, panel: int) -> Belief:
        """What the filter would believe of one panel, had it not failed."""
        if (failure := self.state.verdicts.failures.get(panel)) is None:
            return self.state.belief.take([panel])
        belief = Belief(np.array(failure.sound_mean)[:, None], np.array(failure.sound_covariance)[:, :, None])
        if (duration := self.age[panel] - failure.sound_age) > 0:
            exposure = (self.state.detectors.panels.exposure[:, panel] - failure.sound_exposure) / duration
            self.tracker.of(panel).predict(belief, exposure[:, None], duration, steps=2)
        return belief

    def air_scale(self, panel: int, belief: Belief) -> AirScale:
        """`belief` is of this panel alone."""
        fleet, mean = self.fleet, belief.mean
        conductivity = self.tracker.of(panel).plain_conductivity(mean, self.age[panel])
        return AirScale(
            fleet.core_of(panel), mean[ROW.pressure, 0], conductivity[0], fleet.thickness[panel], mean[ROW.cover, 0]
        )

    def panel_key(self, kind: AlertKind, panel: int) -> str:
        return f"{kind}:{self.fleet.ids[panel]}"

    def alert_panel(self, panel: int, entry: DecidedAlert, key: str | None = None) -> None:
        """A panel that has been removed may still be inspected, but calls for no action."""
        if self.day >= self.fleet.removed[panel]:
            return
        key = key or self.panel_key(entry.kind, panel)
        if key not in self.state.alert_state.open:
            self.eventful.add(panel)
        self.state.alert_state.put(key, self.now_ms, entry)

    def resolve_panel(self, panel: int, why: Note, *kinds: AlertKind) -> None:
        for kind in kinds:
            self.resolve(self.panel_key(kind, panel), why)

    def resolve(self, key: str, why: Note) -> None:
        self.state.alert_state.resolve(key, self.now_ms, why)

    def sensor_key(self, fault: SensorFault, column: int) -> str:
        return f"{fault}:{self.wiring.sensors[column]}"

    def alert_sensors(
        self,
        fault: SensorFault,
        columns: Sequence[int],
        confidence: Confidence,
        evidence: Sequence[Note],
        next_step: str,
        began: int,
        key: str | None = None,
    ) -> str:
        """Raise a `sensor` alert, on the panel that the first sensor serves if all of them serve it. Gives its key."""
        key = key or self.sensor_key(fault, columns[0])
        served = np.flatnonzero((self.wires.sensor == columns[0]).any(axis=0))
        is_own = len(served) == 1 and set(columns) <= set(self.wires.sensor[:, served[0]].tolist())
        names = tuple(self.wiring.sensors[column] for column in columns)
        panel = self.fleet.ids[served[0]] if is_own else None
        entry = DecidedAlert("sensor", panel, confidence, tuple(evidence), next_step, int(began), None, names, fault)
        self.state.alert_state.put(key, self.now_ms, entry)
        return key
