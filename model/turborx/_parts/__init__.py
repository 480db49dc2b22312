"""The parts of a link on plain arrays, as the public sub-packages offer them.

These functions check a user's input. Studies call the unchecked ones that lie behind them.
"""
