"""How the monitored unit wears. `docs/model.md` describes the process.

protocol      what every wear model offers. All code outside the solver and the fit knows only this
chain         the rates between hidden stages, and the paths of units through them
two_state     healthy or in warning, with `closed_forms` for its times and `onset` for whole histories
stages        wear in stages, with `transitions` for its times and `life_table` for the remaining life
conditions    takes the way that a machine is run out of its readings
index         turns readings into one wear index, from their `features`
evidence      the Gaussian samples of each state: their likelihood, and random draws
"""
