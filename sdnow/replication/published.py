"""The figures published in Labonne (2024), to print beside ours. Nothing is computed from them."""

MIXED_FREQUENCY = ("mf-l", "mf-ls", "mf-lss")
MIDAS = ("midas-l", "midas-ls", "midas-lss")
MODELS = (*MIXED_FREQUENCY, *MIDAS, "ar2")
START, END = "2007-02", "2023-04"

# Table 1: Anderson-Darling, Ljung-Box and Berkowitz, at horizons 0, 1 and 2.
CALIBRATION = {
    "mf-l": ((3.02, 3.25, 5.46), (2.34, 4.33, 5.88), (3.55, 3.03, 9.18)),
    "mf-ls": ((1.84, 6.50, 7.09), (1.22, 7.48, 2.00), (0.79, 7.77, 3.99)),
    "mf-lss": ((0.81, 7.13, 0.32), (1.25, 8.95, 1.99), (1.61, 2.40, 13.22)),
    "midas-l": ((2.04, 4.01, 6.76), (2.82, 2.83, 9.05), (2.74, 2.97, 10.38)),
    "midas-ls": ((1.19, 5.88, 4.70), (2.95, 5.87, 30.62), (3.08, 5.42, 33.50)),
    "midas-lss": ((0.78, 6.00, 1.26), (2.68, 5.00, 37.27), (2.77, 4.95, 37.03)),
    "ar2": ((2.89, 4.36, 1.99),) * 3,
}

# Table 2, by benchmark and model: the CRPS ratios, their Diebold-Mariano statistics, and the same
# for the log score. Each runs over horizons 0, 1 and 2, and a ratio then over all three. The rows
# of ar2 are as printed, although the author's stored scores give the statistics under mf-l for the
# comparison with midas-l.
RELATIVE = {
    ("mf-l", "mf-ls"): (
        (0.821, 0.973, 1.001, 0.933),
        (-1.476, -0.392, 0.009),
        (0.648, 0.743, 0.985, 0.790),
        (-1.904, -1.228, -0.089),
    ),
    ("mf-l", "mf-lss"): (
        (0.748, 0.747, 0.980, 0.826),
        (-1.268, -1.569, -0.291),
        (0.760, 0.660, 1.079, 0.825),
        (-1.159, -1.346, 0.631),
    ),
    ("mf-l", "ar2"): (
        (1.163, 1.137, 1.126, 1.142),
        (1.075, 0.612, 0.556),
        (1.124, 0.970, 1.109, 1.063),
        (0.469, -0.545, 0.146),
    ),
    ("midas-l", "midas-ls"): (
        (0.874, 0.980, 0.986, 0.948),
        (-1.061, -0.287, -0.209),
        (0.798, 0.960, 1.073, 0.946),
        (-1.118, -0.200, 0.486),
    ),
    ("midas-l", "midas-lss"): (
        (0.668, 1.051, 1.064, 0.933),
        (-1.599, 0.400, 0.497),
        (0.566, 0.903, 1.005, 0.829),
        (-2.466, -0.740, 0.053),
    ),
    ("midas-l", "ar2"): (
        (1.113, 1.052, 1.048, 1.070),
        (1.586, 1.428, 1.398),
        (1.044, 0.935, 1.013, 0.995),
        (1.398, -0.189, 1.649),
    ),
}

# Table 3: CRPS and log score in normal times, the financial crisis and Covid. The paper prints no
# mean over all quarters: the first pair comes from the author's stored scores, or for the mf models
# from the other three pairs.
SHARPNESS = {
    "mf-l": ((0.509, -1.10), (0.26, -0.68), (0.23, -0.57), (5.72, -10.11)),
    "mf-ls": ((0.476, -0.87), (0.27, -0.63), (0.26, -0.61), (4.76, -5.95)),
    "mf-lss": ((0.417, -0.91), (0.25, -0.63), (0.26, -0.68), (3.85, -6.63)),
    "midas-l": ((0.544, -1.18), (0.28, -0.73), (0.35, -0.96), (5.77, -9.84)),
    "midas-ls": ((0.516, -1.11), (0.30, -0.77), (0.35, -0.83), (4.89, -8.14)),
    "midas-lss": ((0.507, -0.98), (0.25, -0.59), (0.30, -0.65), (5.71, -8.89)),
    "ar2": ((0.582, -1.17), (0.26, -0.75), (0.57, -1.48), (6.52, -8.14)),
}

# The bootstrap: each factor's standard deviation over the samples, averaged over the months.
FACTOR_DEVIATION = {"location": 0.09, "scale": 0.23, "shape": 0.11}
