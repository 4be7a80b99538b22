"""What a spreadsheet writes in a cell whose formula failed, in any language.

Most of these start with #, so a reader that does not know them takes their row for a comment.
"""

import re

# Nearly every language writes an error as one word in capitals between # and ! or ?.
_EXCLAIMED = re.compile(r'#[¡¿]?(?=[^\W\d_]|\ufffd)[^\s#,;"!?]+[!?！？]')
# The word for "not available" has no such mark in many languages, so those are listed. The pattern
# for two letters that are not ASCII holds for Russian and Greek in any code page.
_UNMARKED = re.compile(
    r"#(N/A( [\w/ .]+)?|N/[BDV]|I/T|[^\0-\x7f]/[^\0-\x7f]|N\.?[ADV]\.?|YOK|HI.NYZIK|NEDOSTUPN."
    r"|NEN._K_DISPOZICI|GETTING_DATA|Error|Fehler|(Name|Num|Div/0|Value|Ref|Type)[!?])"
)
# LibreOffice gives its rarer errors a number, after the word for "error".
_NUMBERED = re.compile(
    r"(Err(or?|ore|eur)?|Fehler|Fout|Fe[ij]?l|Virhe|Hiba|Chyba|B..d|Hata|[^\0-\x7f]{2,8})"
    r"\s?[:：]\s?[57]\d\d|Err:\d{3}"
)
# A column that is too narrow for its number shows only these.
_TOO_NARROW = re.compile("#{3,}")


def is_error_cell(text: str) -> bool:
    """
    >>> [is_error_cell(text) for text in ("#ЗНАЧ!", "#NV", "Fehler:502", "#HOLE", "#why?")]
    [True, True, True, False, False]
    """
    if not text.startswith("#"):
        return bool(_NUMBERED.fullmatch(text))
    if _EXCLAIMED.fullmatch(text) and text == text.upper():
        return True
    return bool(_UNMARKED.fullmatch(text) or _TOO_NARROW.fullmatch(text))
