"""Weighs a unit's three witnesses, load, oil and hot spot, any one of which can be wrong.

A sample holds each value twice. As *believed* (`load_pu`, `ambient_c`, `measured_*`) it goes into
the best estimate, which drives aging, learning and forecasts. As *credible* (`credible_*`) it goes
into the worst credible temperature, which drives alerts, caps and ratings.

Any check may stop a value being believed. A high value stops being credible for three reasons
only: it is a lone reading, a sound independent sensor and the model both contradict it, or an
operator has marked its sensor faulty.
"""
