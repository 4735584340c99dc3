"""Records with known parameters, as dicts of columns, for the tests and speed of `maintenv fit`.

The site's and the two-unit system's logs come from their envs. The others come from their laws.
"""

import gymnasium as gym
import numpy as np

from maintenv.envs.pv_string.params import PANEL_RATES


def _long(**columns):
    """From arrays of (assets, rows) to columns."""
    assets, rows = columns["time"].shape
    flat = {name: column.ravel() for name, column in columns.items()}
    return {"asset": np.repeat(np.arange(assets), rows), **flat}


def wear(seed, assets=20, rows=11, wear_shape=0.1, wear_rate=0.9):
    """Gamma wear, read every 10 to 50 units of time."""
    generator = np.random.default_rng(seed)
    gaps = generator.uniform(10, 50, (assets, rows))
    rises = generator.gamma(wear_shape * gaps, 1 / wear_rate)
    return _long(time=gaps.cumsum(axis=1), wear=rises.cumsum(axis=1))


def wear_to_failure(seed, assets=60, wear_shape=0.5, wear_rate=1.0, failure_level=12, gap=2):
    """Gamma wear from new, read until it passes its limit or the asset's record ends."""
    generator = np.random.default_rng(seed)
    rows = int(3 * failure_level * wear_rate / wear_shape / gap)
    rises = generator.gamma(wear_shape * gap, 1 / wear_rate, (assets, rows))
    rises[:, 0] = 0
    wear, time = rises.cumsum(axis=1), np.tile(gap * np.arange(rows), (assets, 1))
    is_read = (wear - rises < failure_level) & (
        time <= generator.uniform(0, gap * rows, (assets, 1))
    )
    return {name: column[is_read.ravel()] for name, column in _long(time=time, wear=wear).items()}


def sensors(seed, assets=40, levels=4, rate=0.1):
    """Two readings of each unit in every period, as it goes down through levels to its failure."""
    generator = np.random.default_rng(seed)
    parts = []
    for asset, moves in enumerate(generator.exponential(1 / rate, (assets, levels)).cumsum(axis=1)):
        time = np.arange(1, np.ceil(moves[-1]) + 1)
        worn = np.minimum(np.searchsorted(moves, time), levels - 1)
        readings = worn * np.array([[2.0], [-1.0]]) + generator.normal(size=(2, len(time)))
        parts.append((np.full(len(time), asset), time, *readings))
    columns = map(np.concatenate, zip(*parts, strict=True))
    return dict(zip(("asset", "time", "reading_1", "reading_2"), columns, strict=True))


def states(seed, assets=150, rows=10, rates=PANEL_RATES, exact_failures=False):
    """Panels that start new, and are inspected every 5 to 30 days."""
    generator = np.random.default_rng(seed)
    rates = np.array(rates)
    time = generator.uniform(5, 30, (assets, rows)).cumsum(axis=1)
    time -= time[:, :1]
    level, clock = np.full(assets, len(rates) - 1), np.zeros(assets)
    state = np.full(time.shape, len(rates) - 1)
    while (working := level > 0).any():
        reach = rates[level[working]].cumsum(axis=1)  # the last column is the rate of leaving
        clock[working] += generator.exponential(1 / reach[:, -1])
        level[working] = (reach < generator.uniform(0, reach[:, -1])[:, None]).sum(axis=1)
        state = np.where(time >= clock[:, None], level[:, None], state)
    if exact_failures:  # the rows after a failure become duplicates of it
        time = np.minimum(time, clock[:, None])
    return _long(time=time, state=state)


def lives(seed, units=150, life_distribution="gamma", life_shape=2.0, life_scale=20.0):
    """Half of the units come under observation late, and each is watched for a random time."""
    generator = np.random.default_rng(seed)
    drawn = 10 * units  # those that fail before their entry are never seen
    draw = generator.gamma if life_distribution == "gamma" else generator.weibull
    life = life_scale * draw(life_shape, size=drawn)
    entry = generator.uniform(0, life.mean(), drawn) * (generator.random(drawn) < 0.5)
    end = entry + generator.exponential(2 * life.mean(), drawn)
    seen = np.flatnonzero(life > entry)[:units]
    return {"time": np.minimum(life, end)[seen], "failed": (life < end)[seen], "entry": entry[seen]}


def signals(seed, assets=5, rows=150, **params):
    """Sites that are visited on red, and on one yellow period in twenty."""
    generator = np.random.default_rng(seed)
    envs = gym.make_vec("maintenv/SignalSite-v0", assets, max_episode_steps=rows + 1, **params)
    observations, _ = envs.reset(seed=int(generator.integers(2**31)))
    signal, spares = np.zeros((2, assets, rows), np.int64)
    for period in range(rows):
        signal[:, period] = observations[:, :3].argmax(axis=1)
        chance = np.array([0.01, 0.05, 1.0])[signal[:, period]]
        spares[:, period] = generator.random(assets) < chance
        observations = envs.step(spares[:, period])[0]
    words = np.array(["green", "yellow", "red"], object)[signal]
    return _long(time=np.tile(np.arange(rows), (assets, 1)), signal=words, spares=spares)


def monitoring(seed, assets=10, steps=150, **params):
    """Two-unit systems that are inspected after a high first reading, and sometimes at random."""
    generator = np.random.default_rng(seed)
    envs = gym.make_vec(
        "maintenv/TwoUnit-v0", assets, observation="raw", max_episode_steps=steps + 1, **params
    )
    known = envs.unwrapped.params
    observations, _ = envs.reset(seed=int(generator.integers(2**31)))
    asset, clock = np.arange(assets), np.zeros(assets)
    blank = np.full((assets, len(known.healthy_mean)), np.nan)
    parts = []

    def log(rows, event, readings=blank):
        parts.append((asset[rows], clock[rows], np.full(rows.sum(), event, object), readings[rows]))

    log(asset >= 0, "restart")
    for _ in range(steps):
        inspect = (observations[:, 9] > 1.5) | (generator.random(assets) < 0.05)
        observations, _, _, _, info = envs.step(inspect.astype(np.int64))
        log(observations[:, 7] > 0, "found-healthy")
        log(observations[:, 8] > 0, "found-warning")
        clock += info["uptime"]
        # The env shows readings in standard deviations from the healthy mean.
        readings = known.healthy_mean + observations[:, 9:] * np.sqrt(np.diag(known.healthy_cov))
        log(info["unit1_cost"] == known.corrective_cost, "failed")
        log(observations[:, 0] > 0, "restart")
        log(observations[:, 1] > 0, "sample", readings)
        log(observations[:, 2] > 0, "unit2-failed")
    assets, times, events, readings = map(np.concatenate, zip(*parts, strict=True))
    columns = {f"reading_{number}": column for number, column in enumerate(readings.T, 1)}
    return {"asset": assets, "time": times, "event": events, **columns}


def station_log(seed=3, stations=8, weeks=260):
    """examples/station-log.csv, whose crew waits for red and then takes six spares."""
    params = {"components": 6, "failure_level": 4, "wear_probability": 0.05}
    envs = gym.make_vec("maintenv/SignalSite-v0", stations, max_episode_steps=-1, **params)
    observations, _ = envs.reset(seed=seed)
    rows, before = [], np.full(stations, -1)
    for week in range(weeks + 1):
        signal = observations[:, :3].argmax(axis=1)
        for station in np.flatnonzero((signal != before) | (signal == 2) | (week == weeks)):
            word = ("green", "yellow", "red")[signal[station]]
            spares = 6 if word == "red" and week < weeks else ""
            rows.append((f"Station {station + 1}", week, word, spares))
        before, observations = signal, envs.step(6 * (signal == 2))[0]
    return dict(
        zip(("asset", "time", "signal", "spares"), zip(*sorted(rows), strict=True), strict=True)
    )


def pump_register(seed=5, places=150):
    """examples/pump-register.csv: pumps of two makes that ran to failure, from 1990 to 2025."""
    generator = np.random.default_rng(seed)
    first, today, rows = np.datetime64("1990-01-01"), np.datetime64("2025-12-31"), []
    for _ in range(places):
        make, size = generator.choice(["A", "B"]), generator.choice([1, 1, 2, 3])
        installed = first + generator.integers(30 * 365)
        while installed < today:
            failed = installed + int(365.25 * {"A": 16, "B": 13}[make] * generator.weibull(3))
            rows.append((installed, min(failed, today), int(failed < today), make, size))
            installed = failed + 1
    names = ("start", "time", "failed", "make", "size")
    columns = dict(zip(names, zip(*sorted(rows, key=str), strict=True), strict=True))
    return {"asset": [f"P-{number + 1:03}" for number in range(len(rows))], **columns}


def liner_wear(seed=2):
    """examples/liner-wear.csv: the millimetres that mills' liners have lost, week by week."""
    columns = wear_to_failure(seed, 30, wear_shape=0.5, wear_rate=0.5, failure_level=30, gap=2)
    names = [f"Liner {asset + 1}" for asset in columns["asset"]]
    return {"asset": names, "time": columns["time"], "wear": columns["wear"].round(2)}


def save(columns, path):
    """Write columns as a CSV file."""
    with path.open("w") as file:
        print(*columns, sep=",", file=file)
        for row in zip(*columns.values(), strict=True):
            print(*("" if cell != cell else cell for cell in row), sep=",", file=file)
