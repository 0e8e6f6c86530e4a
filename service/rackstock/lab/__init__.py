"""Experiments that check the method. None needs a database or a server.

Start at `simulate`, which draws a day of riders and plays it through a rack. On it stand:

- `backtest`: policies compared on the demand that `recorded` reads from an operator's files.
- `truck_replay`: the same demand in a city of `live_rack`s with trucks on the road, routed by our
  search or by the `greedy` rule.
- `study`: the paper's numerical study rerun, on `paper_rack`, with `regret` measuring each run and
  `claims` judging the paper's findings.
- `city`: a made-up city whose true demand is known, for the demo and the tests.

`backtest_report`, `truck_report` and `study_report` make HTML pages, with the charts of `report`.
"""
