def limited(value):
    return min(max(value, 0.0), 1.0)
