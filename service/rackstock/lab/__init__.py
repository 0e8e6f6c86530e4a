"""Experiments that check the method. None needs a database or a server.

Start at `simulation`, which draws a day of riders and has a rack serve them. These use it:

- `backtest` compares policies on the demand that `recorded` reads from an operator's files.
- `truck_replay` simulates the same demand in a city of `live_rack`s with trucks, which are routed
  by our search or by the `greedy` rule.
- `study` reruns the paper's numerical study on `paper_rack`. `regret` measures each run, and
  `claims` tests the paper's claims against the results.
- `city` simulates a city whose true demand is known, for the demo and the tests.

`backtest_report`, `truck_report` and `study_report` make HTML pages, with the charts in
`report`.
"""
