"""The commands that check the method, and need no service. Start at `backtest.py`."""
