"""The LP that finds the best times and powers for an event order.

Random times rarely hit a tight fit; this does. It is the network's compact form of the paper's
LP: jump points only bound the completions, and a job has columns only where it is on.
"""
