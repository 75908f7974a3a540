"""The search for a cheap policy by simulation, for what the solver cannot price: stages, and limits on the risk.

family      the policies that differ only in their limits, each as a point
descent     moves a point downhill, comparing its neighbours on the same simulated lives
search      the best of each family at each interval, each found once
trust       how far the limits may move, and what follows if an input is wrong
optimizer   from start to end
"""
