"""Problems of the Compumag Society's TEAM workshop, with the workshop's data."""

from .materials.bh_curve import BHCurve

# H in A/m : B in T. Above 1.8 T the rows sample the formula that the problem gives.
STEEL_13 = """
    16:0.0025 30:0.005 54:0.0125 93:0.025 143:0.05 191:0.1 210:0.2 222:0.3 233:0.4 247:0.5 258:0.6
    272:0.7 289:0.8 313:0.9 342:1 377:1.1 433:1.2 509:1.3 648:1.4 933:1.5 1228:1.55 1934:1.6 2913:1.65
    4993:1.7 7189:1.75 9423:1.8 12000:1.85003 15000:1.90433 18000:1.95434 22000:2.01435 26000:2.06674
    30000:2.11151 35000:2.15676 40000:2.19011 45000:2.21155 50000:2.22139 60000:2.23395 100000:2.28422
    300000:2.53555 1000000:3.41519
"""


def steel(table: str) -> BHCurve:
    H, B = zip(*(map(float, row.split(":")) for row in table.split()), strict=True)
    return BHCurve(H=H, B=B)
