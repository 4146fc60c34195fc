"""Maximum-likelihood decoding by dynamic programming on a trellis. See docs/trellis.md.

The decoder takes a model's errors one at a time. A state records which detectors and observables
the errors so far have flipped, and its weight is the summed odds of all the ways to reach it.
A detector is open from its first error to its last, and only open detectors need a bit of a state.

- `components` splits an error model into independent parts.
- `plan` orders a component's errors, and gives each open detector its bit.
- `exact` sums over all states, and `marginals` gives the probability of each single error.
- `search` sums over the likeliest states alone, with `beam_pass` and its `heuristic`.
- `decoder` joins the components' answers into the whole model's.
- `likelihood` fits a model's probabilities to recorded shots.
"""
