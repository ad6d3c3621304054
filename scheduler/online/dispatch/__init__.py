"""Follows the plan at this moment, within every limit. It weighs no price and no deadline."""
