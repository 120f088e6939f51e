from viptwin.report.fields import CONDUCTIVITY, InUnit, NameKind  # noqa: F401
