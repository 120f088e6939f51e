"""A fleet fit that fails is told of, everywhere."""

import httpx
import pytest
from click.testing import CliRunner

from tests.servers import wait_for
from tests.twin.service.building import SMALL
from viptwin import UnavailableError, load_site
from viptwin.cli import cli
from viptwin.estimate.fit import iteration
from viptwin.service.runner import Service


def test_it_alerts_and_fails_the_health_check_and_the_command(site_file, monkeypatch):
    true_fit = iteration.FitProblem.fit

    def fit_nothing_but_priors(problem, early_knee):
        if problem._groups:
            raise iteration.FitError("it has not settled")
        return true_fit(problem, early_knee)

    monkeypatch.setattr(iteration.FitProblem, "fit", fit_nothing_but_priors)
    with Service(load_site(site_file)) as service:
        service.archive.write(SMALL.readings)

        def evidence():
            return [alert["evidence"] for alert in httpx.get(f"{service.web.url}/api/alerts").json()["items"]]

        wait_for(lambda: any("The fleet fit of type" in text for text in evidence()), 120)
        health = httpx.get(f"{service.web.url}/healthz")
    assert health.status_code == 503
    assert [part["name"] for part in health.json()["parts"] if part["vital"] and not part["ok"]] == ["fit"]
    with pytest.raises(UnavailableError, match="has failed: it has not settled"):
        CliRunner().invoke(cli, ["status", str(site_file)], catch_exceptions=False)
