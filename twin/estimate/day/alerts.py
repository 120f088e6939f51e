"""Raises, updates and resolves the alerts that verdicts call for."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from viptwin.estimate.diagnosis.flux_log import Sums
from viptwin.estimate.diagnosis.hypotheses import Source
from viptwin.estimate.diagnosis.posterior import Finding
from viptwin.estimate.health.alert_state import DecidedAlert, Note, note
from viptwin.estimate.inputs import wiring as w
from viptwin.estimate.inputs.fleet import Fleet
from viptwin.estimate.screening import alert_sensors
from viptwin.estimate.state import TwinState
from viptwin.estimate.verdict.case import Case
from viptwin.estimate.verdict.decide import CLEAR, RULED_OUT, SETTLED, Verdict, accusers, dissenters
from viptwin.estimate.verdict.notes import SPOT_CHANNELS
from viptwin.ingest.readings import DAY_MS
from viptwin.models.constants import DAY, YEAR
from viptwin.report import AlertKind, Confidence, SensorFault

_LIMITS: tuple[AlertKind, ...] = "limit_exceeded", "limit_soon"
_SHARP_DAYS, _DATED_DAYS = 3, 180  # up to which an onset's range is given as one day: of a puncture, and of a leak


@dataclass(frozen=True)
class Alerter:
    """For one day."""

    state: TwinState
    fleet: Fleet
    wiring: w.Wiring
    day: int
    now_ms: int

    def key(self, kind: AlertKind, panel: int) -> str:
        return f"{kind}:{self.fleet.ids[panel]}"

    def put(self, panel: int, alert: DecidedAlert) -> str:
        self.state.alert_state.put(self.key(alert.kind, panel), self.now_ms, alert)
        return self.key(alert.kind, panel)

    def resolve(self, panel: int, why: Note, *kinds: AlertKind) -> None:
        for kind in kinds:
            self.state.alert_state.resolve(self.key(kind, panel), self.now_ms, why)

    def of_columns(self, *alert: Any) -> str:
        """It takes the last seven arguments of `alert_sensors`."""
        wires = self.wiring.on(self.day)
        return alert_sensors(self.state.alert_state, self.now_ms, self.fleet, self.wiring, wires, *alert)

    def awaits_readings(self, panel: int, case: Case, read_day: int) -> bool:
        """A swap since the last reading is no evidence. It ends only an alert that blames what was taken out."""
        if not (case.alert_keys and (renewed := self._renewed_since(panel, read_day))):
            return False
        columns = set(self.wiring.on(read_day).sensor[renewed, panel].tolist())
        alerts = (self.state.alert_state.open.get(case.alert_keys.get(source, "")) for source in case.verdict.blamed)
        return not any(one and one.sensors and {*map(self.wiring.column.get, one.sensors)} <= columns for one in alerts)

    def _renewed_since(self, panel: int, day: int) -> list[int]:
        """The channels that have got a new or recalibrated instrument."""
        since = (places for first, places in self.wiring.renewals.items() if day < first <= self.day)
        return [channel for places in since for channel, own in places if own == panel]

    def of_case(self, panel: int, before: Case | None, case: Case) -> Case:
        """Gives the case with its alerts' keys. A panel that has been removed calls for no action."""
        verdict, keys, old = case.verdict, {}, before.alert_keys if before else {}
        findings = {finding.source: finding for finding in case.diagnosis.findings}
        self.state.memory.meters.is_loose[:, panel] = False
        if self.day < self.fleet.removed[panel]:
            if verdict.has_failed:
                keys["panel"] = self._of_failure(panel, case, old.get("panel"))
            elif verdict.panel:
                finding = accusers(case.diagnosis)[0]
                keys["doubt"] = self._of_doubt(panel, case, finding, old.get("doubt") or old.get(finding.source))
            for source in verdict.blamed:
                if SPOT_CHANNELS.get(source) in self._renewed_since(panel, findings[source].last_day):
                    continue  # the fault has left with the instrument
                # A doubt that is settled against an instrument becomes the alert on it.
                standing = old.get(source) or (None if verdict.panel or len(keys) else old.get("doubt"))
                keys[source] = self._of_fault(panel, case, findings[source], standing)
        was = before.verdict if before else verdict
        for subject, key in old.items():
            others = (other.alert_keys for number, other in self.state.cases.items() if number != panel)
            if not any(key in held.values() for held in (keys, *others)):
                self.state.alert_state.resolve(key, self.now_ms, self._why(panel, was, case, subject))
        misread = [findings[source].changes[0].onset for source in set(verdict.blamed) - set(was.blamed)]
        misread += [before.onset] if before and was.panel else []
        if misread and not case.is_followed:
            self._withdraw_limits(panel, min(onset.early for onset in misread), self._why(panel, was, case, "panel"))
        elif was.panel == "vented" and verdict.panel != "vented":
            # That alert stood for the passed limit too, which is now to be judged afresh.
            self.state.memory.panels.is_past_limit[panel] = False
        return replace(case, alert_keys=keys)

    def _withdraw_limits(self, panel: int, since: int, why: Note) -> None:
        """What has passed the limit since that day, or seemed about to, was an instrument's error."""
        memory = self.state.memory.panels
        memory.is_past_limit[panel] &= memory.found_past[0, panel] < since
        for kind in _LIMITS:
            alert = self.state.alert_state.open.get(self.key(kind, panel))
            if alert and alert.raised_ms >= since * DAY_MS:
                self.resolve(panel, why, kind)

    def _why(self, panel: int, was: Verdict, case: Case, subject: str) -> Note:
        if self.day >= self.fleet.removed[panel]:
            return note("removed")
        if case.verdict.has_failed:
            return note("sound_again" if was.has_failed else "explained")
        if case.is_followed:
            is_poor = case.diagnosis.damaged > SETTLED and not case.verdict.panel
            return note("agreed" if subject != "panel" else "no_more_air" if is_poor else "in_doubt")
        if subject == "panel" and case.diagnosis.chances["ages_faster"] > CLEAR and not case.verdict.blamed:
            return note("no_leak")
        if self._renewed_since(panel, self.day - 1):
            return note("sound_again" if subject in ("panel", "doubt") else "renewed")
        if subject == "panel" and case.verdict.blamed:
            refuting = min(case.diagnosis.findings, key=lambda finding: finding.accuses).source
            return note("blamed") if refuting in case.verdict.blamed else case.notes[refuting]
        return note("sound_again")

    def _of_failure(self, panel: int, case: Case, old: str | None) -> str:
        kind: AlertKind = "vented" if case.verdict.panel == "vented" else "leak"
        diagnosis, confidence, (earliest, _, likeliest, _, latest) = case.diagnosis, case.verdict.confidence, case.onset
        if old:
            self.state.alert_state.carry_over(old, self.key(kind, panel))
        self.resolve(panel, note("overtaken"), "limit_soon")
        heard = [finding.source for finding in (*accusers(diagnosis), *dissenters(diagnosis))]
        notes = case.notes
        if kind == "vented" and (ratio := "meter" in heard and float(notes["meter"].values["ratio_share"])) > 2:
            cover = self.fleet.total_cover[panel] * self.fleet.conductance[panel]  # its share of the resistance
            notes = notes | {"meter": note("flux_vented", times=ratio * (1 - cover) / max(1 - ratio * cover, 0.1))}
        evidence = [notes[source] for source in dict.fromkeys(heard)]
        if kind == "leak":
            rate, usual = diagnosis.rate * YEAR / DAY, self.fleet.rates[0, panel] * YEAR
            evidence.append(note("leak", rate_pa=float(f"{rate:.2g}"), usual_pa=float(f"{usual:.2g}")))
        elif heard == ["meter"]:
            is_alone = not self._neighbours(panel, 0).theirs and self.wiring.on(self.day).pair_share[panel] == 1
            evidence.append(
                note("wall" if self.fleet.has_reference_wall[panel] else "alone" if is_alone else "borne_out")
            )
        if confidence == "undecided":
            evidence.append(note("conflict"))
        next_step = {"confirmed": kind, "likely": "confirm", "undecided": "conflict"}[confidence]
        next_step = "replaced" if diagnosis.chances["replaced"] > CLEAR else next_step
        is_one_day = latest - earliest <= (_DATED_DAYS if diagnosis.chances["leak"] > CLEAR else _SHARP_DAYS)
        name, began = self.fleet.ids[panel], (likeliest, None) if is_one_day else (latest, earliest)
        return self.put(panel, DecidedAlert(kind, name, confidence, tuple(evidence), next_step, *began))

    def _of_doubt(self, panel: int, case: Case, finding: Finding, old: str | None) -> str:
        evidence, is_meter = [case.notes[one.source] for one in accusers(case.diagnosis)], finding.source == "meter"
        if is_meter and finding.changes and finding.changes[0].is_from_the_start:
            evidence.append(note("from_the_start"))
        columns = self._columns(panel, finding.source) + (self._faces(panel) if is_meter else [])
        next_step = "take_pressure" if is_meter else "other_instrument"
        evidence.append(note("cannot_tell" if finding.at_fault > RULED_OUT else "more_air"))
        return self._of_sensors(panel, finding, columns, old, "undecided", "undecided", evidence, next_step)

    def _of_fault(self, panel: int, case: Case, finding: Finding, old: str | None) -> str:
        change, evidence = finding.changes[0], [case.notes[finding.source]]
        columns = self._columns(panel, finding.source)
        refuting = [case.notes[one.source] for one in case.diagnosis.findings if one.accuses < 0 and one is not finding]
        if finding.source != "meter":
            evidence += [*refuting, note("not_used")] if change.size > 0 else [note("cannot_fall")]
            return self._of_sensors(
                panel, finding, columns, old, "undecided", "undecided", evidence, "other_instrument"
            )
        faces, now = self._faces(panel), self._neighbours(panel, change.onset.latest + 1)
        if change.name == "reversed":
            pairs = self.wiring.on(self.day).pair
            mates = (other for other in np.flatnonzero(pairs == pairs[panel]).tolist() if other != panel)
            # Another meter that reads the right way round with the same thermometers clears them.
            are_right = now.theirs or any(self._neighbours(one, change.onset.latest + 1).ratio > 0 for one in mates)
            columns = faces if now.own < 0 else columns if are_right else columns + faces
            return self._of_sensors(
                panel, finding, columns, old, "reversed", "confirmed", [note("reversed")], "reversed"
            )
        if change.name == "loose" and now.theirs:
            then = self._neighbours(panel, 0, change.onset.earliest)
            inner, own = (getattr(now, row) / now.theirs for row in ("inner", "own"))
            inner_before, own_before = (then.inner / then.theirs, then.own / then.theirs) if then.theirs else (0, 1)
            is_outer = int(abs(inner - inner_before) < abs(own - own_before) / 2)
            self.state.memory.meters.is_loose[is_outer, panel] = True
            evidence = [note("loose", ratio_share=own / own_before)]
            return self._of_sensors(panel, finding, [faces[is_outer]], old, "loose", "likely", evidence, "loose")
        evidence += [note("from_the_start")] if change.is_from_the_start else []
        if (change.size > 0) == (change.name != "offset") and refuting:
            evidence += [*refuting, note("not_used")]
        elif change.name != "offset" and change.size < 0:
            evidence.append(note("cannot_improve"))
        elif float(evidence[0].values["ratio_share"]) > self._vented_ratio(panel):
            evidence.append(note("cannot_worsen"))
        if change.name == "loose":
            return self._of_sensors(panel, finding, columns + faces, old, "loose", "likely", evidence, "meter")
        return self._of_sensors(panel, finding, columns, old, "detached", "likely", evidence, "detached")

    def _of_sensors(
        self,
        panel: int,
        finding: Finding,
        columns: list[int],
        old: str | None,
        fault: SensorFault,
        confidence: Confidence,
        evidence: list[Note],
        next_step: str,
    ) -> str:
        """If an alert on this instrument stands, it becomes this one."""
        alerts, wiring, name = self.state.alert_state, self.wiring, self.fleet.ids[panel]
        began = finding.changes[0].onset if finding.changes else None
        first = finding.last_day if began is None else began.likeliest if finding.source == "meter" else began.latest
        columns = [column for column in dict.fromkeys(columns) if column != wiring.absent]
        key = f"{fault}:{wiring.sensors[columns[0]]}" if columns else f"{finding.source}:{name}"
        if old:
            alerts.carry_over(old, key)
        first = alerts.open[key].began or first if key in alerts.open else first
        if columns:
            return self.of_columns(fault, columns, confidence, evidence, next_step, first, key)
        alerts.put(
            key, self.now_ms, DecidedAlert("sensor", name, confidence, tuple(evidence), next_step, first, fault=fault)
        )
        return key

    def _columns(self, panel: int, source: Source) -> list[int]:
        of_meter = w.METERS[:1] if self.fleet.has_plate[panel] else w.METERS[1:]
        channels = of_meter if source == "meter" else [SPOT_CHANNELS[source]] if source in SPOT_CHANNELS else []
        return self.wiring.on(self.day).sensor[list(channels), panel].tolist()

    def _vented_ratio(self, panel: int) -> float:
        """Of its conductance to a new panel's, without any cover."""
        return float(1 + self.fleet.vented_gas[panel] / self.fleet.core_of(panel).evacuated_conductivity)

    def _faces(self, panel: int) -> list[int]:
        return self.wiring.on(self.day).sensor[w.FACES, panel].tolist()

    def _neighbours(self, panel: int, since: int, until: int | None = None) -> Sums:
        log = self.state.memory.flux_log
        is_within = (log.edges[1:] > min(since, self.day)) & (log.edges[1:] <= (until or log.edges[-1]))
        return Sums(*log.sums[:, is_within, panel].sum(axis=1).tolist())
