"""The method for an instance with a meter or a peak, which tie all times together."""
