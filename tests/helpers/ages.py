"""Models with groups and stages, and one of them written out by hand."""

AGES = """
infected = ["E", "I"]

[groups]
age = ["child", "adult", "old"]

[compartments]
S = { by = "age", initial = [2000, 5995, 2000] }
E = { by = "age" }
I = { by = "age", initial = [0, 5, 0] }
Q = { by = "age" }
R = { by = "age" }

[parameters]
beta = 0.04
sigma = 0.2
gamma = 0.2
delta = { by = "age", value = [0, 0.05, 0.15] }
C = { by = ["age", "age"], value = [[9, 4.5, 0.5], [1.5, 8, 1], [0.5, 3, 3]] }

[definitions]
N = "S + E + I + Q + R"
force = "beta * (C @ (I / N))"

[flows]
infection = "S -> E: force * S"
onset = "E -> I: sigma * E"
isolation = "I -> Q: delta * I"
recovery = "I -> R: gamma * I"
release = "Q -> R: gamma * Q"

[stages]
incubation = { flows = ["onset"], count = 4 }
"""

# Births, ageing, and a quarantine in which the incubation goes on.
STAGED = """
infected = ["E", "Eq", "I"]

[groups]
age = ["0-14", "15+"]

[compartments]
S = { by = "age", initial = [150, 444] }
E = { by = "age", initial = [0, 2] }
Eq = { by = "age" }
I = { by = "age", initial = [1, 3] }
R = { by = "age" }

[parameters]
beta = 0.05
sigma = 0.25
gamma = 0.2
mu = 0.004
a = 0.01
q = { by = "age", value = [0.02, 0.1] }
C = { by = ["age", "age"], value = [[10, 4], [2, 7]] }

[definitions]
N = "S + E + Eq + I + R"

[flows]
birth = "-> S[0-14]: 600 * mu"
infection = "S -> E: beta * S * C @ (I / N)"
tracing = "E -> Eq: q * E"
onset = "E -> I: sigma * E"
onset_in_quarantine = "Eq -> R: sigma * Eq"
recovery = "I -> R: gamma * I"
ageing = "S[0-14] -> S[15+]: a * S[0-14]"
ageing_exposed = "E[0-14] -> E[15+]: a * E[0-14]"
death_S = "S -> : mu * S"
death_E = "E -> : mu * E"
death_I = "I -> : mu * I"
death_R = "R -> : mu * R"

[stages]
incubation = { flows = ["onset", "onset_in_quarantine"], count = 2 }

[outputs]
cases = "infection"
"""

_ONE_AGE = """
infection# = "S# -> Ea#: beta * S# * (C#1 * I1 / N1 + C#2 * I2 / N2)"
tracing_a# = "Ea# -> Qa#: q# * Ea#"
tracing_b# = "Eb# -> Qb#: q# * Eb#"
halfway# = "Ea# -> Eb#: 2 * sigma * Ea#"
halfway_in_quarantine# = "Qa# -> Qb#: 2 * sigma * Qa#"
onset# = "Eb# -> I#: 2 * sigma * Eb#"
onset_in_quarantine# = "Qb# -> R#: 2 * sigma * Qb#"
recovery# = "I# -> R#: gamma * I#"
death_S# = "S# -> : mu * S#"
death_Ea# = "Ea# -> : mu * Ea#"
death_Eb# = "Eb# -> : mu * Eb#"
death_I# = "I# -> : mu * I#"
death_R# = "R# -> : mu * R#"
"""

# Its compartments are in the order of the expanded ones.
BY_HAND = f"""
infected = ["Ea1", "Eb1", "Ea2", "Eb2", "Qa1", "Qb1", "Qa2", "Qb2", "I1", "I2"]

[compartments]
S1 = 150
S2 = 444
Ea1 = 0
Eb1 = 0
Ea2 = 2
Eb2 = 0
Qa1 = 0
Qb1 = 0
Qa2 = 0
Qb2 = 0
I1 = 1
I2 = 3
R1 = 0
R2 = 0

[parameters]
beta = 0.05
sigma = 0.25
gamma = 0.2
mu = 0.004
a = 0.01
q1 = 0.02
q2 = 0.1
C11 = 10
C12 = 4
C21 = 2
C22 = 7

[definitions]
N1 = "S1 + Ea1 + Eb1 + Qa1 + Qb1 + I1 + R1"
N2 = "S2 + Ea2 + Eb2 + Qa2 + Qb2 + I2 + R2"

[flows]
birth = "-> S1: 600 * mu"
ageing = "S1 -> S2: a * S1"
ageing_a = "Ea1 -> Ea2: a * Ea1"
ageing_b = "Eb1 -> Eb2: a * Eb1"
{_ONE_AGE.replace("#", "1")}
{_ONE_AGE.replace("#", "2")}

[outputs]
cases = "infection1 + infection2"
"""
