"""Estimates logical error rates that are too low to count, by splitting. See docs/splitting.md.

    faults          an error model's faults, and sparse batches of sets of them
    noise           the faults' rates at a scale of the noise
    descent         the estimator: from high noise down to the true noise
    distance        short logical errors, and the code's distance
    light_failures  the search for small failing sets, and the lower bounds that they give
    runs            one independent run, with its share of the checks
    estimate        the mean of runs, with its interval
    checks          whether that mean can be trusted
    totals          adds runs up to a row

Only the last three are needed to read rows. The others load numba, so they are imported late.
"""
