from viptwin.report.fields import Part  # noqa: F401
