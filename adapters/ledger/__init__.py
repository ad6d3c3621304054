"""What the devices have had so far: energy, its cost, and the sun's share of it."""

from adapters.ledger.account import Account, PastSession
from adapters.ledger.ledger import Ledger

__all__ = ["Account", "Ledger", "PastSession"]
