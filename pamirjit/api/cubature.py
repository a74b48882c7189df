"""Pickles made by release 0.1 look for these classes here."""

from pamirjit.api.scipy.cubature import CubatureRegion as CubatureRegion
from pamirjit.api.scipy.cubature import CubatureResult as CubatureResult
