"""Where a unit goes after its test. The numbers are fixed, since handlers and spreadsheets sort by them."""

BINS = {
    1: "Pass",
    2: "Power-up",
    3: "Supply current",
    4: "Overcharge threshold",
    5: "Overcharge delay",
    6: "Overdischarge threshold",
    7: "Overdischarge delay",
    8: "Overcurrent threshold",
    9: "Overcurrent delay",
    10: "Charge overcurrent",
    11: "Gate output",
    12: "Sense wire",
    13: "MOSFET",
    14: "Path resistance",
    15: "Pull-down",
    20: "Other",
}
PASS, OTHER = 1, 20

_SYMBOLS = {
    2: "POWER_UP",
    3: "I_VCC I_STB I_DD I_PD",
    4: "V_DET1 V_REL1 V_CU V_CR K_U1 OV_LATCH",
    5: "T_OV T_REL1 T_OC T_CR",
    6: "V_DET2 V_REL2 V_DL V_DR UV_LATCH",
    7: "T_OVD T_REL2 T_OD T_DR",
    8: "V_OC1 V_OC2 V_SHORT V_DIP V_SIP K_U2",
    9: "T_OC1 T_OC2 T_SHORT T_ROC1 T_ROC2 T_RSHORT T_DIP T_SIP T_RDIP T_RSIP",
    10: "V_OVCC T_OVCC T_ROVCC V_CIP T_CIP T_RCIP",
    11: "R_CO R_DOH R_DOL V_DH V_ODL V_CH V_CL V_COH V_COL V_DOH V_DOL",
    12: "OPEN_WIRE T_OPEN SENSE_WIRES",
    13: "FET_C_ON FET_D_ON I_LEAK_C I_LEAK_D R_FETS",
    14: "R_PATH R_SENSE",
    15: "I_PULL",
}
_BY_SYMBOL = {symbol: number for number, symbols in _SYMBOLS.items() for symbol in symbols.split()}


def bin_of(symbol: str) -> int:
    """Of a unit whose first failure this is."""
    return _BY_SYMBOL.get(symbol, OTHER)
