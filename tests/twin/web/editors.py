"""The made-up backend, with a real dispatcher that follows its report."""

from tests.twin.web import fakes
from viptwin.alerts.dispatcher import Dispatcher


class FakeBackend(fakes.FakeBackend):
    def __init__(self, site, report):
        super().__init__(site, report)
        self.alerts = Dispatcher(site, stored=False)
        self._dispatched = None

    def report(self):
        if self.current and self.current is not self._dispatched:
            self._dispatched = self.current
            self.alerts.update(self.current)
        return self.current
