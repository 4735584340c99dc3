"""Draw a picture of each problem for its page: one rendered frame, in docs/images/.

    python scripts/draw_envs.py [PAGE ...]

A problem's page is named as its package, with hyphens: `pv_string` has `pv-string.md`.
"""

import argparse
from pathlib import Path

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray
from PIL import Image

import maintenv
from maintenv.agents import make_agent
from maintenv.core import Scene, holder_of

IMAGES = Path(__file__).parents[1] / "docs" / "images"
EPISODES = 8
STEPS = 40
COLOURS = 48  # enough for smooth text, at a quarter of the size
MARGIN = 12  # pixels


def first_ids() -> dict[str, str]:
    """Each problem's first id, by the name of its page."""
    ids: dict[str, str] = {}
    for env_id in maintenv.env_ids():
        package = str(gym.spec(env_id).entry_point).partition(":")[0].split(".")[2]
        ids.setdefault(package.replace("_", "-"), env_id)
    return ids


def interest(scene: Scene) -> float:
    """High where many bars are partly filled, and the belief differs from the truth."""
    bars = [(g.truth / g.top, g.believed / g.top) for g in scene.gauges if g.top > 0]
    truth, believed = np.clip(bars, 0, 1).T
    partly_filled = np.sqrt(truth * (1 - truth)) + np.sqrt(believed * (1 - believed))
    return float(np.sum(partly_filled + 0.5 * np.abs(truth - believed)))


def telling_frame(env_id: str) -> NDArray[np.uint8]:
    """The frame of most interest in a few seeded episodes of the optimal policy."""
    env = gym.make(env_id, render_mode="rgb_array")
    holder = holder_of(env)
    agent = make_agent("optimal", env)
    best = -1.0
    for seed in range(EPISODES):
        observation, _ = env.reset(seed=seed)
        for _ in range(STEPS):
            observation, _, terminated, truncated, _ = env.step(agent.predict(observation)[0])
            score = interest(holder.problem.scene(holder._started().state_of(0)))
            if score > best:
                best, frame = score, np.asarray(env.render())
            if terminated or truncated:
                break
    return frame


def save(frame: NDArray[np.uint8], path: Path) -> None:
    """Write the frame without its white border."""
    rows, columns = np.nonzero((frame < 255).any(axis=2))
    inked = frame[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    padded = np.pad(inked, ((MARGIN, MARGIN), (MARGIN, MARGIN), (0, 0)), constant_values=255)
    Image.fromarray(padded).quantize(COLOURS).save(path, optimize=True)


def main() -> None:
    ids = first_ids()
    parser = argparse.ArgumentParser(description="Draw a picture of each problem.")
    parser.add_argument("pages", nargs="*", metavar="PAGE", help=f"of {', '.join(ids)}")
    pages = parser.parse_args().pages or list(ids)
    if unknown := set(pages) - set(ids):
        parser.error(f"no problem has the page {min(unknown)!r}")
    for page in pages:
        save(telling_frame(ids[page]), IMAGES / f"{page}.png")
        print(f"docs/images/{page}.png")


if __name__ == "__main__":
    main()
