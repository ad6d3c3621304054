"""Fetches prices and PV forecasts, and hands them to the daemon."""
