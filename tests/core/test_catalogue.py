import json
from pathlib import Path

import gymnasium as gym

import maintenv
from maintenv._catalogue import PROBLEMS

RELEASED = json.loads((Path(__file__).parents[1] / "data/specs-0.1.0.json").read_text())


def test_the_released_ids_keep_their_order_and_their_specs():
    released_ids = [spec["id"] for spec in RELEASED]
    assert [env_id for env_id in maintenv.env_ids() if env_id in released_ids] == released_ids
    for released in RELEASED:
        spec = json.loads(gym.spec(released["id"]).to_json())
        for field in ("entry_point", "vector_entry_point", "max_episode_steps", "kwargs"):
            # As text, so that the keys' order counts, and 1 differs from 1.0.
            assert json.dumps(spec[field]) == json.dumps(released[field])


def test_every_listing_of_ids_is_registered():
    listings = Path(maintenv.__file__).parent.glob("envs/*/ids.toml")
    assert sorted(listing.parent.name for listing in listings) == sorted(PROBLEMS)
