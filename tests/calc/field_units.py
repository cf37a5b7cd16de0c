from schemas.units import ATMOSPHERE, PSI

Y_GRADE = {"C1": 2, "C2": 39, "C3": 36, "iC4": 3, "nC4": 9, "iC5": 1.75, "nC5": 1.75, "C6+": 7}


def degf(value):
    return (value + 459.67) / 1.8


def psig(value):
    return value * PSI + ATMOSPHERE
