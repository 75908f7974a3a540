"""How the monitored unit wears. `docs/model.md` describes the process.

protocol      what every wear model offers. All code outside the solver and the fit knows only this
chain         the rates between hidden stages, and the paths of units through them
two_state     healthy or in warning, with `closed_forms` for its times and `onset` for whole histories
evidence      the Gaussian samples of each state: their likelihood, and random draws
"""
