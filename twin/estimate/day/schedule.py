"""When a panel that has a case is diagnosed again, though nothing has surprised the filter.

Reviews come close together after news, and ever further apart.
"""

from viptwin.estimate.days import FOREVER
from viptwin.estimate.diagnosis.flux_log import WEEK
from viptwin.estimate.diagnosis.posterior import Diagnosis
from viptwin.estimate.fit import monthly
from viptwin.estimate.state import TwinState
from viptwin.estimate.verdict.case import Case
from viptwin.estimate.verdict.decide import CLEAR, RAISE, RULED_OUT, SETTLED, Verdict

WATCHED = 1 - RAISE  # the chance of anything wrong, from which a case is kept
_LONGEST_DOUBT, _LONGEST_TRUST = 4 * WEEK, 180  # days between diagnoses: in doubt, and of a leak that may yet stop


def has_doubled(before: Case | None, diagnosis: Diagnosis) -> bool:
    """The chance of a failure."""
    return before is not None and diagnosis.failed > max(2 * before.diagnosis.failed, WATCHED)


def news_day(before: Case | None, diagnosis: Diagnosis, verdict: Verdict, is_surprise: bool) -> int:
    """News is another verdict, a doubled chance of failure, or a surprise that leaves a doubt."""
    if before is None or (verdict.panel, verdict.blamed) != (before.verdict.panel, before.verdict.blamed):
        return diagnosis.day
    is_doubt = is_surprise and verdict == Verdict() and (diagnosis.wrong > CLEAR / 2 or diagnosis.failed > WATCHED)
    return diagnosis.day if is_doubt or has_doubled(before, diagnosis) else before.news_day


def days_to_wait(case: Case, is_pending: bool, since_jump: int) -> int:
    """For a day with a flux. `is_pending` while a small shift of the meter is yet to be settled."""
    days, wrong = min(case.diagnosis.day - case.news_day, max(since_jump - 2, 0)), case.diagnosis.wrong
    if case.verdict != Verdict() or (case.is_followed and wrong > RAISE and days > WEEK):
        is_open = case.verdict.panel == "undecided" or set(case.ignored) > set(case.verdict.blamed)
        is_open |= case.diagnosis.failed > RULED_OUT and not case.verdict.has_failed
        may_stop = case.verdict.panel == "leak" and case.verdict.confidence != "confirmed"
        wait = min(6 * days + 2, _LONGEST_DOUBT if is_open else _LONGEST_TRUST if may_stop else FOREVER)
    else:
        wait = days // 32 + 1 if wrong > SETTLED else days // 8 + 3 if wrong > CLEAR / 2 else days // 2 + 5
    return min(wait, max(days // 2, 3)) if is_pending else wait


def is_heard_now(state: TwinState, panel: int, instrument: int, day: int) -> bool:
    """Any spot reading may decide a case. A tag may be logged all the time, so its readings wait up to a week."""
    case, review_day = state.cases.get(panel), state.memory.panels.review_day
    if case is None or instrument != monthly.TAG:
        return case is not None
    if _awaits_tag(case):
        review_day[panel] = min(review_day[panel], case.diagnosis.day + WEEK)
    return bool(day >= review_day[panel])


def _awaits_tag(case: Case) -> bool:
    """Its next reading may change the verdict."""
    is_decided = case.stands or (bool(case.verdict.blamed) and not case.is_followed)
    has_spoken = any(one.source == "tag" and one.last_day > case.news_day for one in case.diagnosis.findings)
    return "tag" in case.ignored or not (case.verdict.confidence == "confirmed" or (is_decided and has_spoken))
