"""Each problem's log, written from an episode of its env as an operator would keep it.

A writer is given the env just after a reset. Its `rows` then always end with the present.
"""

import numpy as np

SIGNALS = ("green", "yellow", "red")


class Site:
    def __init__(self, env, belief):
        self.rows = [{"time": 0, "signal": "green", "spares": None}]

    def add(self, action, belief, info):
        # The site visits on red even when told to wait.
        was_red = self.rows[-1]["signal"] == "red"
        self.rows[-1]["spares"] = action or (1 if was_red else None)
        signal = SIGNALS[belief[:3].argmax()]
        self.rows.append({"time": len(self.rows), "signal": signal, "spares": None})


class Machine:
    def __init__(self, env, belief):
        self.params, self.time, self.left = env.params, 0.0, env.params.horizon
        self.rows = [self._row(belief)]

    def _row(self, belief):
        wear = float(belief[0]) * self.params.failure_level
        return {"time": self.time, "wear": wear, "event": None, "periods_left": self.left}

    def add(self, action, belief, info):
        self.rows[-1]["event"] = (None, "repair", "overhaul")[action]
        if info["failures"]:
            self.rows.append({"time": self.time + info["failure_time"], "event": "failed"})
        self.time += self.params.demand * self.params.takt
        self.left -= 1
        self.rows.append(self._row(belief))


class String:
    def __init__(self, env, belief):
        self.env, self.panels = env, env.params.panels
        self.rows = [self._row(0.0)]

    def _row(self, time):
        output = int(self.env._lanes.state_of(0).status["reading"])
        panels = {f"panel_{n + 1}": None for n in range(self.panels)}
        return {"time": time, "output": output, **panels, "maintained": None}

    def add(self, action, belief, info):
        if action == 1:
            self.rows[-1] |= {f"panel_{n + 1}": int(level) for n, level in enumerate(self.found())}
            return
        self.rows[-1]["maintained"] = "+".join(str(n + 1) for n in self.maintained(action))
        self.rows.append(self._row(self.rows[-1]["time"] + self.env.params.reading_interval))

    def found(self):
        return self.env._lanes.state_of(0).reports

    def maintained(self, action):
        return np.flatnonzero(self.env.problem.dynamics.maintained[action])


class LongString(String):
    def _row(self, time):
        return super()._row(time) | {"output": int(self._beliefs().reading[0])}

    def _beliefs(self):
        return self.env.problem.decode(self.env._lanes.beliefs())

    def found(self):
        counts = self._beliefs().known_counts[0]
        return np.repeat(np.arange(len(counts)), counts)

    def maintained(self, action):
        return range(max(action - 1, 0))


class TwoUnit:
    """It reads the raw observations of a twin."""

    twin_mode = "raw"

    def __init__(self, env, raw):
        self.params, self.time, self.rows = env.params, 0.0, []
        self._log("restart")

    def _log(self, event, readings=(None, None)):
        self.rows.append(
            {"time": self.time, "event": event, "reading_1": readings[0], "reading_2": readings[1]}
        )

    def add(self, action, raw, info):
        if raw[7] or raw[8]:
            self._log("found-healthy" if raw[7] else "found-warning")
        self.time += info["uptime"]
        if info["unit1_cost"] == self.params.corrective_cost:
            self._log("failed")
        readings = self.params.healthy_mean + raw[9:] * np.sqrt(np.diag(self.params.healthy_cov))
        event = ("restart", "sample", "unit2-failed")[raw[:3].argmax()]
        self._log(event, readings if event == "sample" else (None, None))


class Mission:
    def __init__(self, env, belief):
        self.env, self.rows = env, [{"site": None, "technique": None, "reading": None}]

    def add(self, action, belief, info):
        study = self.env.problem.study
        site, technique = study.actions[action][["site", "technique"]].item()
        reading = int(self.env._lanes.state_of(0).readings[site]) + 1
        self.rows.append(
            {"site": study.sites[site].name, "technique": technique, "reading": reading}
        )


class Pomdp:
    twin_mode = "raw"

    def __init__(self, env, raw):
        self.names, self.rows = (
            env.problem.matrices.names,
            [{"time": 0, "action": None, "observation": None}],
        )

    def add(self, action, raw, info):
        seen = self.names.observations[raw[: len(self.names.observations)].argmax()]
        row = {"action": self.names.actions[action], "observation": seen}
        self.rows.append({"time": len(self.rows), **row})


class System:
    def __init__(self, env, belief):
        self.problem, self.rows = env.problem, []
        self._log(belief)

    def _log(self, belief):
        reports = self.problem.decode(belief[None]).reports[0]
        levels = {f"component_{n}": None if r < 0 else int(r) for n, r in enumerate(reports, 1)}
        self.rows.append({"time": len(self.rows), **levels, "replaced": None})

    def add(self, action, belief, info):
        replaced = [n + 1 for n in range(4) if action // 3**n % 3 == 1]
        self.rows[-1]["replaced"] = "+".join(map(str, replaced))
        self._log(belief)
