"""All that knows about numba itself: options, the cache, vector lanes and its private parts."""
