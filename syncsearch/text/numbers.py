"""Reads amounts and phone numbers as people type them, and says how else they may be written."""

import re
from typing import NamedTuple

_GROUPING = r"[.,'’ \u00a0\u202f\u2009]"
_AMOUNT = re.compile(
    rf"""
    (?P<currency>[^\w\s+]*)
    (?P<whole> [1-9]\d*
             | [1-9]\d{{0,2}} (?P<grouping>{_GROUPING}) \d{{3}} (?:(?P=grouping)\d{{3}})*
             | [1-9]\d? (?:,\d\d)+ ,\d{{3}}  # as in India
    )
    (?:[.,] (?P<cents>\d\d?))?
    \W*
    """,
    re.VERBOSE | re.ASCII,
)
# Country codes have three digits, except these.
_INTERNATIONAL = re.compile(
    r"(?:\+|00)(?:[17]|2[07]|3[0-469]|4[013-9]|5[1-8]|6[0-6]|8[1246]|9[0-58]|[2-9]\d\d)0?(?P<national>\d{7,12})"
)
_NATIONAL = re.compile(r"0(?P<national>[1-9]\d{6,11})")
_LONGEST_COUNTRY_CODE = 3
_NORTH_AMERICAN_DIGITS = 10
_SHORTEST_INNER_NUMBER = 6


class Amount(NamedTuple):
    whole: str  # the digits before the decimal mark
    cents: str | None  # two digits, or None if none were typed

    @property
    def pattern(self) -> re.Pattern[str]:
        """Returns a pattern that finds the amount, in any convention, in text as it is written.

        Without cents it finds the amount with any. With zero cents it also finds the whole number alone.
        """
        head, thousands = self.whole[:-3], self.whole[-3:]
        whole = f"{_GROUPING}?".join([*head, thousands]) if head else thousands
        if self.cents is None:
            cents = ""
        elif self.cents == "00":
            cents = r"(?:[.,]00?|(?!\.\d|,\d\d?(?![\d.,])))"
        else:
            cents = f"[.,]{self.cents}" + ("?" if self.cents.endswith("0") else "")
        return re.compile(rf"(?<!\d)(?<!\d[.'’]){whole}(?![.,'’]\d{{3}}(?!\d)){cents}(?!\d)")

    @property
    def groupings(self) -> list[list[str]]:
        """Returns the words that its whole part may fold to: 1250000 as it is, as 1 250 000, and as 12 50 000."""
        found = [[self.whole]]
        for size in 3, 2:
            groups, rest = [self.whole[-3:]], self.whole[:-3]
            while rest:
                groups.insert(0, rest[-size:])
                rest = rest[:-size]
            if groups not in found and (size == 3 or len(self.whole) > 5):
                found.append(groups)
        return found


def read_amount(typed: str) -> Amount | None:
    """Returns the amount that is typed as `1250`, `$1,250.00` or `1.250,5`, or None if the text is not one.

    A short number with one decimal, such as 4.2, is more likely a version or a section.
    """
    if not (match := _AMOUNT.fullmatch(typed)):
        return None
    whole, cents = re.sub(r"\D", "", match["whole"]), match["cents"]
    if cents and len(cents) == 1 and len(whole) < 3 and not match["currency"]:
        return None
    return Amount(whole, cents.ljust(2, "0") if cents else None)


def other_phone_forms(typed: str) -> list[str]:
    """Returns the digits that a phone number has when it is dialled from elsewhere, or nothing if it is not one.

    +44 1632 960377 gives 1632960377, 01632960377 and so on. A national number gives what follows its country's code.
    """
    dialled = re.sub(r"[^\d+]", "", typed)
    if match := _INTERNATIONAL.fullmatch(dialled):
        with_country = dialled.lstrip("+0")
        return [match["national"], "0" + match["national"], with_country, "00" + with_country]
    match = _NATIONAL.fullmatch(dialled)
    return [match["national"]] if match else []


def holds_number(keyword: str, digits: str) -> bool:
    """Returns whether a keyword has this number in it, and not merely one that is a digit or two longer.

    `dsc08817` holds 8817, `441632960377` holds 01632960377, and an IBAN holds its account number.
    """
    significant = digits.lstrip("0")
    for run in re.findall(r"\d+", keyword):
        extra = len(run.lstrip("0")) - len(significant)
        if run.endswith(significant):
            is_national = _NATIONAL.fullmatch(digits) and extra <= _LONGEST_COUNTRY_CODE
            is_north_american = len(digits) == _NORTH_AMERICAN_DIGITS and run == "1" + digits
            if extra == 0 or is_national or is_north_american:
                return True
        if digits in run and len(digits) >= _SHORTEST_INNER_NUMBER and extra > _LONGEST_COUNTRY_CODE:
            return True
    return False
