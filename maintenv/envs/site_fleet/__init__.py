"""A fleet of signal sites that share crews."""

from .model import Kinds
from .observations import decode
from .params import SiteFleetParams
from .problem import SiteFleet, SiteFleetEnv, SiteFleetVectorEnv

__all__ = ["Kinds", "SiteFleet", "SiteFleetEnv", "SiteFleetParams", "SiteFleetVectorEnv", "decode"]
