"""Recognising a sheet's columns that may identify a person, so that a paper's table omits them."""

import re

import pandas as pd

_IDENTIFYING_HEADING = re.compile(
    r"\b((first|last|sur|fore|full|patient|nach|vor)?name|initials|(patient|subject|record)?id"
    r"|identifier|mrn|nhs|ssn|dob|birth ?(day|date|year)|of birth|born|date|(tele)?phone|tel|mobile"
    r"|e?mail|address|zip|post(al)? ?code|doctor|physician|cardiologist|nurse|operator|examiner"
    r"|notes?|comments?|remarks?)\b"
    r"|\b(no|nr|number)$|姓名|编号|住院号|门诊号|病历号|身份证|电话|地址|出生|日期|医生|备注"
)
_DATE = r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}"
_SERIAL = r"0\d+|\d{5,}(?<!000)"  # Like 00123 or 48213, but not a rounded count like 250000.
_FEWEST_FOR_A_SEQUENCE = 8


def may_identify(heading: str, values: pd.Series) -> bool:
    """Return whether a column seems to hold names, IDs, dates or remarks.

    ``values`` holds each subject's distinct entries as text, without the blank ones.
    """
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", heading).casefold().strip()
    if _IDENTIFYING_HEADING.search(words):
        return True
    if values.str.match(_DATE).mean() > 0.5:
        return True
    if not (values.is_unique and values.str.fullmatch(r"[0-9]+").all()):
        return False
    # Whole numbers that no two subjects share are IDs if they are long, or nearly consecutive.
    numbers = values.astype(float)
    is_sequence = numbers.max() - numbers.min() < 1.25 * len(numbers)
    return values.str.fullmatch(_SERIAL).mean() > 0.8 or (
        is_sequence and len(numbers) >= _FEWEST_FOR_A_SEQUENCE
    )
