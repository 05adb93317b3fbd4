"""From readings to a verdict: one backward-looking step, a module per stage.

`step` gathers readings into days, and `verdict` takes each day through the stages:

1. Screen and align: sentinels, slots, alignment, layout, screening.
2. Use the sensors that exist: observability, outages.
3. Know what clean is: baseline, maintenance.
4. Estimate: unknowns, twin, evidence, kalman, learning, appraisal, comparison.
5. Name the cause: causes, stories, contest, faults, findings, wording.
6. Look ahead: growth, limits, forecast, costs.

It is told an `exchanger` and its `signals`, remembers a `state`, and gives `results`.
"""
