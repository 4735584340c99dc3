"""Which rows of a table are failures. A column that could be read either way round is refused."""

import re
import unicodedata
from typing import Annotated, Literal, NamedTuple

import numpy as np

from ...._errors import InputError, brief
from ....core import Bools, parameter
from ...reading import BLANK, Labels, Lower, ReadOptions, Sheet, counted, listed

_FLAGS = {"1": 1, "0": 0, "yes": 1, "no": 0, "true": 1, "false": 0, "y": 1, "n": 0}
_WORDS = dict.fromkeys(("failed", "failure", "fail", "broken", "dead"), 1)
_WORDS |= dict.fromkeys(("censored", "right-censored", "suspended", "suspension", "survived"), 0)
_WORDS |= dict.fromkeys(("running", "still running", "working", "in service", "alive", "ok"), 0)
_MOST_UNMARKED = 0.05  # the share of rows whose blank flag may be a gap in the records

# These are searched in a heading's words, in lower case and without accents.
_FAILURE = (
    r"(fail|fault|broke|break|dead|death|died|defe[ck]t|crack|leak|damage|event|worn|down\b"
    r"|ausfall|ausgefallen|panne|fall[ao])"
)
_NOT = r"(\b(not?|non|never|without|wo|zero|kein|nicht|sans|sin) ?|\bun)(yet |been |a |any )?"
_NO_FAILURE = rf"{_NOT}{_FAILURE}|{_FAILURE}\w* ?(free|less)|\bn ?ff?\b"
_CENSORED = r"(?<!li)cens|zens|cnsr|\b(cen|cns\w*|csr|r?c|sus|srv)\b|susp|surv(?!ey)"
_RUNNING = "|".join(
    (
        r"run|work|\boper|servi[cz]|func|fnct|a?liv(e|ing)|\bact(\b|v|i[vf])|on ?line|going",
        r"\b(rnn?g|wkg|wrk\w*|op[sgn]?|alv|svc|srvc|serv|s|pm|up|ok\w*|pass\w*|fine|lost|open)\b",
        r"\bin ?(use|op|svc|serv|place|situ|field|prod)|\bon$|\bstill|remain|current|\bcurr?\b",
        r"intact|health|good|sound|normal|usable|avail|success|standing|lasted|energi[sz]ed",
        r"installed|present|exist|extant|withdr|truncat|prevent|planned|scheduled|incomplete|continu",
        r"aktiv|intakt|betrieb|lauft|funkt|marche|\bvivo|vivant|bedrijf",
    )
)
_NO_LONGER = r"\b(not?|non|out of|stopped|ceased|nicht|hors)\b|\b(un|non|not|mal|inact|inoperab)"
_LEGEND = re.compile(r"\b(0|1|yes|no|y|n|true|false)\s*(?:[=:]|if\b|for\b)\s*([^,;/=:)\]\d]+)")


class FailureOptions(ReadOptions):
    failure: Labels | None = parameter(
        None, "The words in the column `failed` that mean a failure; all others mean none"
    )
    unmarked: Annotated[Literal["survivors", "failures", "skip"], Lower] | None = parameter(
        None, "What the rows with a blank in the column `failed` are"
    )


class Marks(NamedTuple):
    """The column `failed`, read. Each array is (rows,)."""

    failed: Bools
    is_unknown: Bools


def marks_of(sheet: Sheet, is_in_doubt: Bools) -> Marks:
    """Read the column `failed`. `is_in_doubt` has the rows whose time does not tell either."""
    options = sheet.options
    assert isinstance(options, FailureOptions)
    names, codes = sheet.labels("failed")
    is_blank, nothing = codes == BLANK, np.zeros(len(sheet), np.bool_)
    if options.failure is not None:
        failed = _named_failures(sheet, options.failure)
    elif options.unmarked == "failures" and len(names) == 1:  # then the one mark is the survivors'
        failed = nothing
    else:
        failed = _usual_failures(sheet)
    is_open = is_blank & is_in_doubt
    # Beside failures alone, a blank is the other answer. Beside survivors, it could be either.
    if options.unmarked is None and np.any(~failed & ~is_blank):
        if is_open.sum() > max(_MOST_UNMARKED * len(sheet), 1) or not failed.any():
            sheet.refuse(
                "failed",
                is_open,
                f"leaves open whether the unit failed, as in {counted(is_open.sum(), 'row')}; "
                "give --option unmarked=survivors, unmarked=failures or unmarked=skip",
            )
        return Marks(failed, is_open)
    if options.unmarked == "failures":
        return Marks(failed | is_open, nothing)
    return Marks(failed, is_open if options.unmarked == "skip" else nothing)


def marked_by(sheet: Sheet, rows: Bools) -> str:
    """Such as "marked by 'leak', 'crack' in the column 'cause'"."""
    return f"marked by {_texts_in(sheet, rows)} in the column {brief(sheet.headings['failed'])}"


def _usual_failures(sheet: Sheet) -> Bools:
    heading = sheet.headings["failed"]
    found = _texts_in(sheet, np.ones(len(sheet), np.bool_))
    ask = f"say which of {found} means a failure with --option failure=VALUE"
    if "blank" in found:
        ask += ", or give --option unmarked=failures"
    try:
        failed = sheet.words("failed", _FLAGS | _WORDS) == 1
    except InputError as error:
        raise InputError(f"{error}. Or {ask}") from None
    has_flags = np.any(sheet.words("failed", _FLAGS, otherwise=BLANK) != BLANK)
    if has_flags and suggests_survival(heading):
        raise InputError(
            f"the heading {brief(heading)} may mark the units that did not fail; {ask}"
        )
    return np.asarray(failed)


def _named_failures(sheet: Sheet, words: tuple[str, ...]) -> Bools:
    failed = np.zeros(len(sheet), np.bool_)
    for word in words:
        rows = sheet.words("failed", {word: 1}, otherwise=0) == 1
        if not rows.any():
            raise InputError(
                f"--option failure names {brief(word)}, but no cell of "
                f"{brief(sheet.headings['failed'])} has that; they have {_texts_in(sheet, ~rows)}"
            )
        failed |= rows
    return failed


def _texts_in(sheet: Sheet, rows: Bools) -> str:
    """What the column holds in some rows."""
    names, codes = sheet.labels("failed")
    seen = np.unique(codes[rows])
    words = listed(names[code] for code in seen if code != BLANK)
    return " and ".join(filter(None, [words, "blank" if BLANK in seen else ""]))


def suggests_survival(heading: str) -> bool:
    """Whether a 1 or a yes under this heading may mean that the unit has not failed."""
    heading = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    heading = unicodedata.normalize("NFKD", heading).encode("ascii", "ignore").decode().lower()
    heading = re.sub(r"\b(y(es)? ?(/|or) ?no?|t(rue)? ?/ ?f(alse)?)\b", "", heading)
    # A legend, as in "status (0 = failed)", says more than the rest of the heading.
    legend = [(_FLAGS[flag], meaning.strip()) for flag, meaning in _LEGEND.findall(heading)]
    if any(_FLAGS.get(meaning, flag) != flag for flag, meaning in legend):  # as in "0 = yes"
        return True
    if explained := [(flag, meaning) for flag, meaning in legend if meaning not in _FLAGS]:
        return any(
            _means_survival(meaning) if flag else _means_failure(meaning)
            for flag, meaning in explained
        )
    return _means_survival(_LEGEND.sub("", heading))


def _means_failure(text: str) -> bool:
    return bool(re.search(_FAILURE, text)) and not _means_survival(text)


def _means_survival(text: str) -> bool:
    words = " ".join(re.findall(r"[a-z]+|/", text.replace("w/o", "without").replace("!", "not ")))
    # Even "uncensored" counts: tables differ on which way round they write it.
    if re.search(_NO_FAILURE, words) or re.search(_CENSORED, words):
        return True
    if re.search(_FAILURE, words) and not re.search(r"/|\bor\b|\bvs\b|pass ?fail", words):
        return False  # as in "failed in service"
    return bool(re.search(_RUNNING, words)) and not re.search(_NO_LONGER, words)
