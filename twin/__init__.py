"""Long-term monitoring service and digital twin for vacuum insulation panels.

The names below and `viptwin.models` are the public API. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["InputError", "Report", "Study", "UnavailableError", "analyse", "dataset", "load_site", "study", "uvalue"]

if TYPE_CHECKING:
    from viptwin.common.errors import InputError, UnavailableError
    from viptwin.records.load import load_site
    from viptwin.report import Report
    from viptwin.research.analyse import analyse
    from viptwin.research.dataset import dataset
    from viptwin.research.study.tables import Study, study
    from viptwin.research.uvalue.measure import uvalue
else:
    _HOMES = {
        "InputError": "common.errors",
        "Report": "report",
        "Study": "research.study.tables",
        "UnavailableError": "common.errors",
        "analyse": "research.analyse",
        "dataset": "research.dataset",
        "load_site": "records.load",
        "study": "research.study.tables",
        "uvalue": "research.uvalue.measure",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'viptwin' has no attribute {name!r}")
        return getattr(import_module(f"viptwin.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
