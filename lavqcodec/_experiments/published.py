"""The figures that the four papers print."""

# Equitz, table I: LBG's iterations and seconds, and fast PNN's seconds.
PNN_TIMES = {
    "baboon": (17, 10020, 361),
    "lake": (25, 8443, 363),
    "airport": (27, 16089, 373),
    "lena": (25, 6930, 366),
    "peppers": (31, 8602, 364),
    "plane": (33, 9577, 400),
}
# Table II, in units of 10**7: LBG from evenly spaced vectors, fast PNN, and LBG from fast PNN.
PNN_ERRORS = {
    "baboon": (6.55, 7.21, 6.54),
    "lake": (2.60, 2.65, 2.38),
    "airport": (1.75, 1.54, 1.38),
    "lena": (1.17, 1.26, 1.11),
    "peppers": (1.27, 1.33, 1.20),
    "plane": (1.42, 1.44, 1.25),
}

# Vimala, table 6: the start's seconds and PSNR, then k-means' seconds, PSNR and iterations.
STARTS = {
    "scg": (0.01, 30.27, 111.66, 33.91, 208),
    "ocg": (0.31, 30.71, 140.99, 33.95, 236),
    "cbsssv": (0.31, 30.75, 132.15, 33.93, 239),
    "cbef": (0.63, 30.07, 106.30, 33.62, 187),
    "cbcd": (16.65, 30.61, 125.94, 33.64, 221),
}

# Local Stochastic Competition, by (threshold, dimensions, codewords): the SNR and distortion of nearest-neighbour
# coding, the same of LSC, and the expected speed-up.
LSC_BY_DIMENSIONS = {
    (8, 8, 256): (27.0, 466, 23.4, 1012, 70),
    (8, 16, 256): (24.3, 1328, 20.5, 3532, 69),
    (8, 32, 256): (22.6, 1878, 19.1, 5851, 68),
    (8, 64, 256): (22.3, 1655, 19.3, 8063, 72),
    (32, 8, 256): (26.4, 373, 23.3, 1217, 79),
    (32, 16, 256): (23.4, 822, 19.0, 4281, 74),
    (32, 32, 256): (22.2, 1196, 18.0, 8251, 77),
    (32, 64, 256): (24.9, 1057, 20.6, 4530, 78),
}
LSC_BY_SIZE = {
    (8, 8, 128): (25.4, 791, 22.0, 1547, 34),
    (8, 8, 256): (27.0, 466, 23.4, 1028, 71),
    (8, 8, 512): (28.3, 208, 24.6, 602, 144),
    (8, 8, 1024): (30.8, 50, 26.6, 234, 304),
}

# Cheung and Sayano, table 1.
PIXEL_ENTROPIES = {"cat01": 5.503, "lax": 6.827, "lena": 7.445, "mercury": 6.416, "saturn": 6.885, "seal": 7.356}
# Section VII.B: LBG's MSE at 0.5 bits/pixel, and LAVQ's MSE and bits/pixel.
DETAIL_FIGURES = {"lena": (43.83, 43.68, 0.56), "lax": (166.8, 166.0, 0.77)}
# Tables 2 and 3: the ratios of the arithmetic coder, the Q-coder and the global entropy.
MAGELLAN_RECORDS = 1692
SEQUENTIAL_BY_BUFFERS = {  # how many bufferfuls the file makes
    1: (3.957, 5.053, 3.887),
    2: (3.752, 4.764, 3.748),
    3: (3.635, 4.556, 3.640),
    4: (3.429, 4.210, 3.440),
    6: (3.285, 3.929, 3.296),
    12: (2.913, 3.320, 2.921),
}
SIMULTANEOUS_BY_CODEBOOK_SIZE = {
    256: (3.957, 3.912, 3.887),
    128: (3.873, 3.815, 3.798),
    64: (3.411, 3.290, 3.314),
    32: (2.973, 2.814, 2.949),
    16: (2.747, 2.545, 2.6076),
}
