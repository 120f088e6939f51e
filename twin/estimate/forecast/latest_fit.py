"""A fit of the fleet is costly, so the latest is kept for as long as its evidence stands."""

from viptwin.estimate.fit.group_medians import Paces
from viptwin.estimate.fit.monthly import FitInput
from viptwin.estimate.fit.posterior import fit_fleet
from viptwin.estimate.forecast.draws import Forecaster
from viptwin.estimate.forecast.products import Products
from viptwin.estimate.inputs.fleet import Fleet


class LatestFit:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._fitted: tuple[bytes, Forecaster, Products] | None = None  # by the digest of its evidence

    def of(self, evidence: FitInput) -> tuple[Forecaster, Products]:
        fitted = self._fitted
        if fitted is None or fitted[0] != evidence.digest:
            fitted = self._fitted = None  # to free its memory
            fit, months = fit_fleet(self._fleet, evidence), evidence.climatology.months_seen()
            fitted = self._fitted = evidence.digest, Forecaster(fit.panels, months), Products(fit, months)
        return fitted[1:]

    def batch_paces(self, evidence: FitInput) -> Paces:
        return self.of(evidence)[1].batch_paces
