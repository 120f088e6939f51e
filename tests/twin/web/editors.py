from tests.twin.web.fakes import FakeBackend  # noqa: F401
