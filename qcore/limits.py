"""Limits on the size of a model and of a request. Each lies well above real use."""

MAX_MODEL_CHARACTERS = 100_000
MAX_COMPARTMENTS = 600  # this and the next three once groups and stages are expanded
MAX_PARAMETERS = 2_500
MAX_DEFINITIONS = 2_000
MAX_FLOWS = 4_000
MAX_EVENTS = 100
MAX_PRESETS = 30
MAX_NAME_LENGTH = 80
MAX_EXPRESSION_TOKENS = 2_000
MAX_MODEL_TOKENS = 15_000  # in all formulas together
MAX_FACTORS = 64  # of a product, and values of min or max
MAX_COMPLEXITY = 60_000  # about the number of terms in all first derivatives
MAX_NESTING = 30
MAX_EXPONENT = 100
MAX_EXPANDED_TERMS = 20_000
MAX_GROUPINGS = 3  # of one name
MAX_LABEL_LENGTH = 30
MAX_GROUP_TERMS = 100_000  # in all formulas, written out for every group
MAX_TAPE = 300_000  # operations in the derivatives of a large model

MAX_SBML_CHARACTERS = 2_000_000
MAX_XML_DEPTH = 100
MAX_XML_BREADTH = 1_500
MAX_RULE_TERMS = 1_200  # in all rate rules, which are compared in pairs

MAX_MAGNITUDE = 1e100
MAX_TIME = 1e7
MAX_TIMES = 1_000_000
MAX_PERIODS = 40_000  # of a periodic model, in a run that is sampled to show each of them
MAX_MONODROMY = 200  # compartments whose effects on each other over a period are all followed
MAX_INTERVENTIONS = 100
MAX_SCHEDULE_STEPS = 1_000
MAX_SCHEDULE_VALUES = 750  # steps times controls, in a search for the best
MAX_SCHEDULE_LIMITS = 20  # capacities, and budgets
MAX_SCHEDULE_STARTS = 50
MAX_SCHEDULE_LEGS = 1_000  # on which a capacity is sampled, besides those that switches make
MAX_CONDITION_CHARACTERS = 500
MAX_SYMBOLIC_SECONDS = 20  # of the clock, for the algebra of a formula for R
MAX_SWITCHES = 5_000
MAX_STEPS = 2_000_000
MAX_STIFF_STEPS = 100_000
