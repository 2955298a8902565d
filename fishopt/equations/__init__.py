"""The equations of fish and fleets, each written once, over Pyomo expressions or plain numbers.

Start with `stocks.py`. It says what the accounts ask of a species, and there are three answers:

| A species by | Is in |
| --- | --- |
| Age | `ageing`, which rests on `baranov` |
| Length | `by_length` |
| Biomass | `production` |

`recruitment`, `economics`, `quotas`, `gillnet` and `noise` each hold the equations of one subject. The rest
are tools: `algebra` has guarded arithmetic, `roots` has searches that are written out as expressions,
`regime_switches` lets a solver hold a kinked equation to one side, `terms` names equations in the model, and
`inputs` lists what the equations read.
"""
