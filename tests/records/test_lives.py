"""Tables of lives in many forms give the clean table's fit or an error, and never a third thing."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from maintenv import InputError
from maintenv.records import fit

TODAY = date(2025, 6, 30)
DATE_PATTERNS = (
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%y",
    "%a %d/%m/%Y",
    "%d-%b-%y",
    "%Y%m%d",
)
FAILURE_HEADINGS = ("failed", "Failure?", "Event", "Broken", "Failed in service", "Not running")
SURVIVAL_HEADINGS = (
    *("Running", "Censored", "cens", "Susp.", "In service", "No failure", "Still OK", "is_alive"),
    *("Survived (Y/N)", "Status (0 = failed)", "Unfailed", "Operational", "Active", "Working"),
)
FLAGS = ((1, 0), ("yes", "no"), ("Y", "N"), (True, False))


def weibull(table, columns=None, **options):
    params = fit("lives", table, columns, life_distribution="weibull", **options).params
    return params["life_shape"], params["life_scale"]


def best_weibull(log_likelihood):
    def loss(logs):
        return -log_likelihood(stats.weibull_min(np.exp(logs[0]), scale=np.exp(logs[1])))

    found = optimize.minimize(loss, [0.5, 6.5], method="Nelder-Mead", options={"xatol": 1e-7})
    return pytest.approx(np.exp(found.x), rel=1e-4)


def fleet(generator):
    """Each unit's days in service until today, its age at the end, and whether it failed."""
    in_service = generator.integers(200, 3000, 40)
    life = np.ceil(1200 * generator.weibull(2.5, 40)).astype(int)
    return in_service, np.minimum(life, in_service), life < in_service


def some_form(generator, in_service, age, failed):
    """A table, its columns, and the options that settle it."""

    def pick(choices):
        return choices[generator.integers(len(choices))]

    table, columns, settling = {}, {}, {}
    clock = pick(["ages", "durations", "dates", "dates", "serials"])
    if clock in ("ages", "durations"):
        table["time"] = [f"{24 * each}:00" if clock == "durations" else each for each in age]
    else:
        pattern = pick(DATE_PATTERNS)

        def written(days_ago):
            day = TODAY - timedelta(int(days_ago))
            return (day - date(1899, 12, 30)).days if clock == "serials" else day.strftime(pattern)

        no_end = pick([written(0), "", "in service", "-"])
        ends = zip(in_service - age, failed, strict=True)
        table["Installed"] = [written(each) for each in in_service]
        table["time"] = [written(ago) if has_failed else no_end for ago, has_failed in ends]
        columns["start"], settling["as_of"] = "Installed", str(TODAY)
    (yes, no), heading = pick(FLAGS), pick(FAILURE_HEADINGS + SURVIVAL_HEADINGS)
    if heading in SURVIVAL_HEADINGS:
        yes, no = no, yes
    yes, no = pick([(yes, no), (yes, no), ("failed", "suspended"), ("leak", "fine"), ("x", "")])
    table[heading], columns["failed"] = [yes if each else no for each in failed], heading
    settling["failure"] = str(yes)
    return pd.DataFrame(table).sample(frac=1, random_state=generator), columns, settling


@pytest.mark.parametrize("seed", range(60))
def test_any_form_gives_the_clean_fit_or_an_error(seed, tmp_path):
    generator = np.random.default_rng(seed)
    in_service, age, failed = fleet(generator)
    clean = pytest.approx(weibull({"time": age, "failed": failed}), rel=1e-5)
    frame, columns, settling = some_form(generator, in_service, age, failed)
    path = tmp_path / "lives.csv"
    frame.to_csv(path, index=False, sep=",;\t"[seed % 3])
    try:
        unaided = weibull(path, columns)
    except InputError:
        unaided = weibull(path, columns, **settling)
    assert unaided == clean


@pytest.mark.parametrize("heading", SURVIVAL_HEADINGS)
def test_a_heading_that_suggests_survival_is_asked_about(heading):
    with pytest.raises(InputError, match="--option failure="):
        fit("lives", {"time": [3, 5, 8, 9], heading: [0, 0, 0, 1]}, {"failed": heading})


def test_a_word_for_failure_that_no_cell_has_is_an_error():
    table = {"time": [3, 5, 8, 9], "failed": ["leak", "crack", "crack", "fine"]}
    with pytest.raises(InputError, match="'leek', but no cell"):
        fit("lives", table, failure=["crack", "leek"])


def test_it_says_what_was_read():
    result = fit(
        "lives", {"time": [3, 5, 8, 9], "State": list("xxox")}, {"failed": "State"}, failure="x"
    )
    assert result.read[:3] == [
        "Assets: 4 units, in 4 rows.",
        "Failures: 3, marked by 'x' in the column 'State'.",
        "Survivors: 1, marked by 'o' in the column 'State'.",
    ]
    assert "from 3 to 9" in result.read[3]


def test_a_plain_list_is_all_failures_unless_an_age_has_a_plus():
    ages = [410, 655, 780, 930, 1220]
    assert weibull(ages) == best_weibull(lambda life: life.logpdf(ages).sum())
    expected = best_weibull(lambda life: life.logpdf(ages).sum() + life.logsf(1500))
    assert weibull([*ages, "1500+"]) == expected


def test_calendar_years_are_no_ages():
    with pytest.raises(InputError, match="look like calendar years"):
        fit("lives", [2011, 2015, 2016, 2019, 2023])


def test_a_failure_between_two_inspections_counts_as_that():
    lives = 900 * np.random.default_rng(0).weibull(2, 50)
    before, after = np.floor(lives / 300) * 300, np.ceil(lives / 300) * 300
    expected = best_weibull(lambda life: np.log(life.cdf(after) - life.cdf(before)).sum())
    assert weibull({"last_ok": before, "time": after}) == expected


def test_units_that_are_each_inspected_once_give_a_binomial_likelihood():
    age, seen, found = np.array([[200, 500, 800, 1100], [30, 40, 35, 20], [1, 9, 20, 17]])
    expected = best_weibull(lambda life: stats.binom.logpmf(found, seen, life.cdf(age)).sum())
    assert weibull({"time": age, "inspected": seen, "failed": found}) == expected


def test_repeated_failures_of_a_unit_give_the_times_between_them():
    generator, rows, gaps, tails = np.random.default_rng(0), [], [], []
    for unit in range(15):
        times = np.cumsum(700 * generator.weibull(1.5, 20))
        times = times[times < 2000]
        rows += [*((unit, time, 1) for time in times), (unit, 2000, 0)]
        gaps += [*np.diff(times, prepend=0)]
        tails.append(2000 - times.max(initial=0))
    expected = best_weibull(lambda life: life.logpdf(gaps).sum() + life.logsf(tails).sum())
    assert weibull(pd.DataFrame(rows, columns=["id", "time", "failed"])) == expected
