from fmus.maths import maximum, sqrt


def outflow_at(level, orifice):
    return orifice * sqrt(maximum(level, 0))
