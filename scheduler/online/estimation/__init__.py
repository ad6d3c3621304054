"""Beliefs drawn from readings and history. Nothing here decides anything."""
