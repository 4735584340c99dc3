"""The fleet's observations: a block for each site, with the signal site's entries and then its
own parameters.
"""

import math

import numpy as np

from ...core import Feature, Ints, Observations, jitable
from ...core.problem.params import MAX_MONEY
from ..signal_site import observations as signal_site
from .model import Model, SiteState, State
from .params import SITE_PARAMETERS

_PARAMETERS = len(SITE_PARAMETERS)
_RAW = sum(feature.size for feature in signal_site.RAW_FEATURES)
_BELIEF = sum(feature.size for feature in signal_site.BELIEF_FEATURES)
_PARAMETER_FEATURES = (
    Feature("wear_probability"),
    Feature("log_costs", _PARAMETERS - 1, high=math.log10(MAX_MONEY) + 1),  # log10(1 + cost)
)


def block_features(observation: str, components: int) -> tuple[Feature, ...]:
    """What one site's block holds in an observation mode."""
    seen = signal_site.RAW_FEATURES if observation == "raw" else signal_site.BELIEF_FEATURES
    hidden = signal_site.hidden_features(components) if observation == "state" else ()
    return (*seen, *hidden, *_PARAMETER_FEATURES)


@jitable
def _show_parameters(model: Model, site: int, end_of_block: Observations) -> None:
    for column in range(_PARAMETERS):
        end_of_block[column] = model.shown_parameters[site, column]


@jitable
def observe_raw(model: Model, state: State, observation: Observations) -> None:
    for site in range(len(model.sites)):
        own_state = SiteState(state.status[site], state.wear_levels[site])
        block = observation[site * (_RAW + _PARAMETERS) :]
        signal_site.observe_raw(model.sites[site], own_state, block)
        _show_parameters(model, site, block[_RAW:])


@jitable
def observe_belief(model: Model, state: State, observation: Observations) -> None:
    for site in range(len(model.sites)):
        own_state = SiteState(state.status[site], state.wear_levels[site])
        block = observation[site * (_BELIEF + _PARAMETERS) :]
        signal_site.observe_belief(model.sites[site], own_state, block)
        _show_parameters(model, site, block[_BELIEF:])


@jitable
def observe_state(model: Model, state: State, observation: Observations) -> None:
    components = state.wear_levels.shape[1]
    for site in range(len(model.sites)):
        own_state = SiteState(state.status[site], state.wear_levels[site])
        block = observation[site * (_BELIEF + components + _PARAMETERS) :]
        signal_site.observe_belief(model.sites[site], own_state, block)
        signal_site.observe_hidden(model.sites[site], own_state, block[_BELIEF:])
        _show_parameters(model, site, block[_BELIEF + components :])


def without_wear_levels(observations: Observations, sites: int) -> Observations:
    """A batch of "belief" or "state" observations as belief observations."""
    width = observations.shape[1] // sites
    if width == _BELIEF + _PARAMETERS:
        return observations
    blocks = observations.reshape(len(observations), sites, width)
    beliefs = np.concatenate([blocks[..., :_BELIEF], blocks[..., -_PARAMETERS:]], axis=2)
    return beliefs.reshape(len(observations), sites * (_BELIEF + _PARAMETERS))


def site_beliefs(beliefs: Observations) -> Observations:
    """A batch of belief observations as the signal site's, with a row for each site of each."""
    return beliefs.reshape(-1, _BELIEF + _PARAMETERS)[:, :_BELIEF]


def decode(beliefs: Observations) -> tuple[Ints, Ints]:
    """Read a batch of belief observations.

    Args:
        beliefs: One belief observation of the whole fleet to a row.

    Returns:
        Each site's signal and its counter in periods, both of shape (beliefs, sites).
    """
    signals, counters = signal_site.decode(site_beliefs(beliefs))
    shape = (len(beliefs), beliefs.shape[1] // (_BELIEF + _PARAMETERS))
    return signals.reshape(shape), counters.reshape(shape)
