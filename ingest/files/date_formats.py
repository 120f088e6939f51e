"""The values of `--date-format`."""

import re

from viptwin.common.errors import InputError

ORDERS = ("ymd", "dmy", "mdy")
COUNTS = ("epoch", "epoch-ms", "excel")


def check_date_format(text: str) -> str:
    """One of ORDERS or COUNTS. "dd.mm.yyyy" and "%d.%m.%Y %H:%M" are other ways to say "dmy"."""
    if text.lower() in COUNTS or text == "%s":
        return "epoch" if text == "%s" else text.lower()
    if "%" in text:
        letters = "".join(re.findall(r"%-?([YymbBde])", text.replace("%F", "%Y%m%d").replace("%D", "%m%d%y")))
        letters = letters.lower().replace("b", "m").replace("e", "d")
    else:
        letters = re.sub(r"[^a-z]", "", re.split(r"[ t_]?h", text.lower())[0])
    if (order := re.sub(r"(.)\1+", r"\1", letters)) not in ORDERS:
        raise InputError(f'"{text}" is no date format. Use one of {", ".join(ORDERS + COUNTS)}.')
    return order
