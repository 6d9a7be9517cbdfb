"""What only the models of earlier releases need. They keep their numbers, so change no equation.

`joint` and `us` are the joint family, `learnt` is that family under a learnt prior, and `bridge`,
`broad` and `mf-lss-scaled` have scaled scores. docs/earlier-models.md gives their equations.
"""
