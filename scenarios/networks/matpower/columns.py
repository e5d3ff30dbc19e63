"""The columns of MATPOWER's matrices, as its manual's appendix B numbers them."""

COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
    "LAM_P LAM_Q MU_VMAX MU_VMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX "
    "PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN "
    "QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN",
}
PQ = 1
PV = 2
REF = 3
NONE = 4
CONSTANTS = {"PQ": PQ, "PV": PV, "REF": REF, "NONE": NONE} | {
    name: number for names in COLUMNS.values() for number, name in enumerate(names.split(), 1)
}
# What each function returns, in its order, which is not always that of the columns.
INDEX_FUNCTIONS = {
    "idx_bus": (PQ, PV, REF, NONE, *range(1, 18)),
    "idx_brch": (*range(1, 12), *range(14, 20), 12, 13, 20, 21),
    "idx_gen": (*range(1, 11), *range(22, 26), *range(11, 22)),
}
