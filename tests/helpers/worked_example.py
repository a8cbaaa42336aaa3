"""The paper's 12-row example and the figures printed for it, in the order of VALUES."""

import numpy as np


def numbers(text):
    return np.loadtxt(text.splitlines())


_ROWS = """
    male master divorced low
    female master married medium
    male master single high
    male bachelor married medium
    female master divorced medium
    male PhD married high
    male master single high
    female PhD single medium
    male PhD married medium
    male bachelor single low
    female PhD married medium
    male master single low
"""
TABLE = [
    dict(zip(["Gender", "Education", "Marriage", "Income"], line.split(), strict=True))
    for line in _ROWS.strip().splitlines()
]
VALUES = [
    "male",
    "female",
    "bachelor",
    "master",
    "PhD",
    "married",
    "single",
    "divorced",
    "low",
    "medium",
    "high",
]

CBRW_VALUES = numbers(".0598 .0983 .1075 .0794 .0836 .0756 .0845 .1228 .1403 .0744 .0739")
CBRW_ROWS = numbers(".0982 .0739 .0702 .0751 .0863 .0689 .0702 .0772 .0690 .0951 .0749 .0882")
CBRW_TRANSITIONS = numbers("""
    .0000 .0000 .2124 .0607 .0759 .0637 .0850 .1077 .1821 .0303 .1821
    .0000 .0000 .0000 .0897 .2242 .1256 .0628 .3184 .0000 .1794 .0000
    .1136 .0000 .0000 .0000 .0000 .1591 .1591 .0000 .4545 .1136 .0000
    .0446 .1116 .0000 .0000 .0000 .0313 .0937 .3170 .1786 .0446 .1786
    .0538 .2688 .0000 .0000 .0000 .2258 .0753 .0000 .0000 .1613 .2151
    .0500 .1667 .2333 .0333 .2500 .0000 .0000 .0000 .0000 .1333 .1333
    .0588 .0735 .2059 .0882 .0735 .0000 .0000 .0000 .2353 .0294 .2353
    .0500 .2500 .0000 .2000 .0000 .0000 .0000 .0000 .4000 .1000 .0000
    .0735 .0000 .3431 .0980 .0000 .0000 .1373 .3480 .0000 .0000 .0000
    .0240 .2404 .1683 .0481 .1803 .1346 .0337 .1707 .0000 .0000 .0000
    .1471 .0000 .0000 .1961 .2451 .1373 .2745 .0000 .0000 .0000 .0000
""")

# The appendix prints the summed densities as SDRW's outlierness, and scores its rows with them.
DENSITY_VALUES = numbers(".0175 .1089 .1350 .1222 .0661 .0807 .0507 .1446 .1446 .0952 .0344")
DENSITY_ROWS = numbers(".1124 .0942 .0603 .0870 .1106 .0509 .0603 .0701 .0664 .0925 .0777 .0886")
SDRW_ADJACENCY = numbers("""
    .0000 .0000 .0122 .0035 .0043 .0036 .0049 .0062 .0104 .0017 .0104
    .0000 .0000 .0000 .0087 .0217 .0122 .0061 .0308 .0000 .0174 .0000
    .0122 .0000 .0000 .0000 .0000 .0170 .0170 .0000 .0486 .0122 .0000
    .0035 .0087 .0000 .0000 .0000 .0024 .0073 .0247 .0139 .0035 .0139
    .0043 .0217 .0000 .0000 .0000 .0182 .0061 .0000 .0000 .0130 .0174
    .0036 .0122 .0170 .0024 .0182 .0000 .0000 .0000 .0000 .0097 .0097
    .0049 .0061 .0170 .0073 .0061 .0000 .0000 .0000 .0194 .0024 .0194
    .0062 .0308 .0000 .0247 .0000 .0000 .0000 .0000 .0493 .0123 .0000
    .0104 .0000 .0486 .0139 .0000 .0000 .0194 .0493 .0000 .0000 .0000
    .0017 .0174 .0122 .0035 .0130 .0097 .0024 .0123 .0000 .0000 .0000
    .0104 .0000 .0000 .0139 .0174 .0097 .0194 .0000 .0000 .0000 .0000
""")

# Not printed: from an independent NumPy rendering of the method.
SDRW_VALUES = numbers(".0223 .1127 .1050 .1357 .0479 .0725 .0526 .1594 .1642 .1089 .0189")
SDRW_ROWS = numbers(".1264 .0996 .0589 .0796 .1225 .0399 .0589 .0713 .0645 .0903 .0764 .0986")
